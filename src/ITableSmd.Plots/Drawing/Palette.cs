using OxyPlot;

namespace ITableSmd.Plots;

/// <summary>Colours of middling lightness, which show on white and on black. Black stands for the page's text colour.</summary>
internal static class Palette
{
    private static readonly OxyColor[] Hues = Array.ConvertAll(
        ["#3B82D6", "#E5822A", "#2A9D78", "#D6536D", "#8E6FD1", "#2BA6BF", "#B8961E", "#C763B5", "#7A9A35", "#9A7B68"],
        OxyColor.Parse
    );

    public static OxyColor Ink => OxyColors.Black;
    public static OxyColor Muted => Ink.Faded(0.7);
    public static OxyColor Rule => Ink.Faded(0.3);
    public static OxyColor Grid => Ink.Faded(0.1);
    public static OxyColor Blue => Hues[0];
    public static OxyColor Orange => Hues[1];
    public static OxyColor Green => Hues[2];
    public static OxyColor Red => Hues[3];
    public static OxyColor Purple => Hues[4];
    public static int Count => Hues.Length;

    public static OxyColor Of(int index) => Hues[index % Hues.Length];

    public static OxyColor Faded(this OxyColor colour, double opacity) =>
        OxyColor.FromAColor((byte)(255 * opacity), colour);

    public static string Css(this OxyColor colour) =>
        colour is { R: 0, G: 0, B: 0 } ? "currentColor" : $"#{colour.R:x2}{colour.G:x2}{colour.B:x2}";
}
