namespace ITableSmd.Plots;

/// <summary>A picture, as SVG that needs no script, font file or network. A notebook shows it in its own theme.</summary>
[TypeFormatterSource]
public sealed class Figure
{
    private readonly XElement _svg;

    internal Figure(XElement svg) => _svg = svg;

    /// <summary>The picture as an SVG document, dark on white.</summary>
    public string ToSvg()
    {
        var document = new XElement(_svg);
        document.SetAttributeValue("color", "#1f2328");
        document.AddFirst(
            new XElement(
                SvgCanvas.Svg + "rect",
                new XAttribute("width", "100%"),
                new XAttribute("height", "100%"),
                new XAttribute("rx", 6),
                new XAttribute("fill", "#fff")
            )
        );
        return document.ToString(SaveOptions.DisableFormatting);
    }

    /// <summary>Writes the SVG document, whole or not at all.</summary>
    /// <exception cref="TensorInputException">The file cannot be written.</exception>
    public void Save(string path) => OutputFile.WriteText(Given.NotNull(path), file => file.WriteLine(ToSvg()));

    /// <summary>What the picture shows.</summary>
    public override string ToString() => _svg.Attribute("aria-label")!.Value;

    /// <summary>The picture within a page. It shrinks to a narrow one, and scrolls before it becomes illegible.</summary>
    internal XElement Inline()
    {
        var inline = new XElement(_svg);
        int narrowest = (int)(0.75 * (double)_svg.Attribute("width")!);
        inline.SetAttributeValue("style", $"max-width:100%;min-width:{narrowest}px;height:auto");
        return Html.Classed("div", "wide", inline);
    }
}
