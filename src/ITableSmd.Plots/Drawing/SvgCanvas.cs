using System.Globalization;
using OxyPlot;

namespace ITableSmd.Plots;

/// <summary>
/// The surface that OxyPlot draws on. Unlike OxyPlot's exporter it takes the page's text colour, has no ids to clash
/// when pictures share a page, and thins long lines. It does not clip, so every axis must cover its data.
/// </summary>
internal sealed class SvgCanvas : RenderContextBase
{
    public const double FontSize = 11;
    public static readonly XNamespace Svg = "http://www.w3.org/2000/svg";

    private readonly List<XElement> _shapes = [];
    private int _clips;

    public override int ClipCount => _clips;

    public override void PushClip(OxyRect clippingRectangle) => _clips++;

    public override void PopClip() => _clips--;

    public Figure ToFigure(string description, double width, double height) =>
        new(
            new XElement(
                Svg + "svg",
                Numbers(("width", width), ("height", height), ("font-size", FontSize)),
                new XAttribute("viewBox", $"0 0 {Short(width)} {Short(height)}"),
                new XAttribute("font-family", "Helvetica, Arial, sans-serif"),
                new XAttribute("fill", "currentColor"),
                new XAttribute("stroke-linejoin", "round"),
                new XAttribute("role", "img"),
                new XAttribute("aria-label", Text.Clean(description)),
                _shapes
            )
        );

    public void Draw(PlotModel model, OxyRect area)
    {
        (model.Padding, model.PlotAreaBorderThickness) = (new(0), new(0));
        (model.DefaultFontSize, model.TextColor) = (FontSize, Palette.Muted);
        ((IPlotModel)model).Update(updateData: true);
        ((IPlotModel)model).Render(this, area);
        if (model.GetLastPlotException() is { } failure)
            throw new InvalidOperationException($"The picture could not be drawn: {failure.Message}", failure);
    }

    /// <summary>
    /// Writes any text, centred on a height and shortened to a width, with the whole as its tooltip. Users' text comes
    /// only this way, because OxyPlot would read ^{ and _{ in it as markup.
    /// </summary>
    public void Label(
        ScreenPoint at,
        string text,
        double width,
        OxyColor colour,
        HorizontalAlignment align = HorizontalAlignment.Left,
        double size = FontSize,
        bool isBold = false
    )
    {
        string shown = Text.Fit(text, isBold ? width / 1.1 : width, size);
        // An isolate lets right-to-left text take its own direction and leaves the anchor where it is.
        bool hasRightToLeft = shown.Any(letter => letter is >= '\u0590' and <= '\u08FF');
        var label = Words(at, hasRightToLeft ? $"\u2068{shown}\u2069" : shown, colour, size, isBold, align);
        if (shown != Text.Clean(text))
            label.Add(new XElement(Svg + "title", Text.Bounded(text)));
    }

    public override void DrawText(
        ScreenPoint p,
        string text,
        OxyColor fill,
        string fontFamily,
        double fontSize,
        double fontWeight,
        double rotate,
        HorizontalAlignment halign,
        VerticalAlignment valign,
        OxySize? maxSize
    )
    {
        var middle = new ScreenPoint(p.X, p.Y - (0.6 * fontSize * (int)valign));
        var words = Words(middle, Text.Clean(text), fill, fontSize, fontWeight > FontWeights.Normal, halign);
        if (rotate != 0)
            words.Add(new XAttribute("transform", $"rotate({Short(rotate)} {Short(p.X)} {Short(p.Y)})"));
    }

    public override OxySize MeasureText(string text, string fontFamily, double fontSize, double fontWeight) =>
        string.IsNullOrEmpty(text) ? OxySize.Empty : new(Text.Width(text, fontSize), 1.2 * fontSize);

    public void Line(
        ScreenPoint from,
        ScreenPoint to,
        OxyColor colour,
        double thickness = 1,
        double[]? dashes = null
    ) => Path(Through([from, to]), OxyColors.Undefined, colour, thickness, dashes);

    public override void DrawLine(
        IList<ScreenPoint> points,
        OxyColor stroke,
        double thickness,
        EdgeRenderingMode edgeRenderingMode,
        double[] dashArray,
        LineJoin lineJoin
    ) => Path(Through(points), OxyColors.Undefined, stroke, thickness, dashArray);

    public override void DrawLineSegments(
        IList<ScreenPoint> points,
        OxyColor stroke,
        double thickness,
        EdgeRenderingMode edgeRenderingMode,
        double[] dashArray,
        LineJoin lineJoin
    ) => Path(string.Concat(points.Chunk(2).Select(Through)), OxyColors.Undefined, stroke, thickness, dashArray);

    public override void DrawPolygon(
        IList<ScreenPoint> points,
        OxyColor fill,
        OxyColor stroke,
        double thickness,
        EdgeRenderingMode edgeRenderingMode,
        double[] dashArray,
        LineJoin lineJoin
    ) => Path(points.Count < 3 ? "" : Through(points) + "z", fill, stroke, thickness, dashArray);

    public override void DrawEllipse(
        OxyRect rect,
        OxyColor fill,
        OxyColor stroke,
        double thickness,
        EdgeRenderingMode edgeRenderingMode
    ) => Dot(rect.Center, rect.Width / 2, fill);

    public void Dot(ScreenPoint centre, double radius, OxyColor colour) =>
        Add("circle", Numbers(("cx", centre.X), ("cy", centre.Y), ("r", radius)), Paint("fill", colour));

    private XElement Words(
        ScreenPoint middle,
        string text,
        OxyColor colour,
        double size,
        bool isBold,
        HorizontalAlignment align
    ) =>
        Add(
            "text",
            Numbers(("x", middle.X), ("y", middle.Y + (0.35 * size))),
            colour == Palette.Ink ? null : Paint("fill", colour),
            size == FontSize ? null : Numbers(("font-size", size)),
            isBold ? new XAttribute("font-weight", "bold") : null,
            align == HorizontalAlignment.Left
                ? null
                : new XAttribute("text-anchor", align == HorizontalAlignment.Center ? "middle" : "end"),
            text
        );

    private void Path(string course, OxyColor fill, OxyColor stroke, double thickness, double[]? dashes)
    {
        bool hasStroke = stroke.IsVisible() && thickness > 0;
        if (course.Length == 0 || !(hasStroke || fill.IsVisible()))
            return;
        var path = Add("path", new XAttribute("d", course), Paint("fill", fill));
        if (hasStroke)
            path.Add(Paint("stroke", stroke), thickness == 1 ? null : Numbers(("stroke-width", thickness)));
        if (hasStroke && dashes is { Length: > 0 })
            path.Add(new XAttribute("stroke-dasharray", string.Join(' ', dashes.Select(d => Short(d * thickness)))));
    }

    private XElement Add(string name, params object?[] content)
    {
        _shapes.Add(new XElement(Svg + name, content));
        return _shapes[^1];
    }

    private static string Through(IList<ScreenPoint> points) =>
        points.Count < 2 ? "" : "M" + string.Join(' ', Thinned(points).Select(p => $"{Short(p.X)},{Short(p.Y)}"));

    /// <summary>Of a long line's points in one column of pixels, the highest and the lowest: no spike is lost.</summary>
    private static IEnumerable<ScreenPoint> Thinned(IList<ScreenPoint> points)
    {
        for (int first = 0, next = 1; first < points.Count; first = next++)
        {
            int high = first,
                low = first;
            for (; points.Count > 300 && next < points.Count && (int)points[next].X == (int)points[first].X; next++)
            {
                high = points[next].Y < points[high].Y ? next : high;
                low = points[next].Y > points[low].Y ? next : low;
            }
            yield return points[Math.Min(high, low)];
            if (high != low)
                yield return points[Math.Max(high, low)];
        }
    }

    private static IEnumerable<XAttribute> Paint(string part, OxyColor colour)
    {
        yield return new(part, colour.IsVisible() ? colour.Css() : "none");
        if (colour.IsVisible() && colour.A < 255)
            yield return new(part + "-opacity", Math.Round(colour.A / 255.0, 2));
    }

    private static IEnumerable<XAttribute> Numbers(params (string Name, double Value)[] all) =>
        all.Select(each => new XAttribute(each.Name, Short(each.Value)));

    private static string Short(double value) => value.ToString("0.#", CultureInfo.InvariantCulture);
}
