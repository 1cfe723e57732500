namespace ITableSmd.Plots;

/// <summary>The parts of a page. They are built as a tree, never by joining strings, so that text stays text.</summary>
internal static class Html
{
    // The last two classes keep a notebook from typesetting what stands between dollar signs.
    private const string RootClasses = "itablesmd tex2jax_ignore mathjax_ignore";

    public static string Fragment(IEnumerable<XElement?> parts) =>
        Classed("div", RootClasses, Style("views.css"), parts).ToString(SaveOptions.DisableFormatting);

    public static string Page(string title, IEnumerable<XElement?> parts)
    {
        static XElement Meta(string key, string name, string content) =>
            new("meta", new XAttribute(key, name), new XAttribute("content", content));
        var head = Tag(
            "head",
            new XElement("meta", new XAttribute("charset", "utf-8")),
            Meta("name", "viewport", "width=device-width, initial-scale=1"),
            Meta("http-equiv", "Content-Security-Policy", "default-src 'none'; style-src 'unsafe-inline'"),
            Tag("title", Text.Bounded(title)),
            Style("page.css"),
            Style("views.css")
        );
        var body = Tag("body", Classed("main", RootClasses, Tag("h1", Label(title, 120)), parts));
        return "<!DOCTYPE html>\n"
            + Tag("html", new XAttribute("lang", "en"), head, body).ToString(SaveOptions.DisableFormatting);
    }

    /// <summary>An element. The empty string gives it an end tag, which HTML needs even with no content.</summary>
    public static XElement Tag(string name, params object?[] content) =>
        new(name, "", content.Select(part => part is string text ? Text.Clean(text) : part));

    public static XElement Classed(string name, string classes, params object?[] content) =>
        Tag(name, [new XAttribute("class", classes), .. content]);

    /// <summary>A user's text, set apart from its neighbours' direction, and shortened to about so many letters.</summary>
    public static XElement Label(string text, int letters = 32)
    {
        string shown = Text.Fit(text, 0.55 * letters, 1);
        return Tag("bdi", shown == Text.Clean(text) ? null : new XAttribute("title", Text.Bounded(text)), shown);
    }

    public static XElement Labels(IEnumerable<string> texts) =>
        Tag("span", texts.Select((text, place) => new object[] { place == 0 ? "" : ", ", Label(text) }));

    public static XElement Note(string text) => Classed("p", "note", text);

    /// <summary>A row of headline figures. Those that are null are left out.</summary>
    public static XElement Facts(params (string Name, string? Value)[] facts) =>
        Classed(
            "dl",
            "facts",
            facts
                .Where(fact => fact.Value is not null)
                .Select(fact => Tag("div", Tag("dt", fact.Name), Tag("dd", Label(fact.Value!, 44))))
        );

    public static XElement Table(IEnumerable<object> headings, IEnumerable<XElement> rows) =>
        Classed("div", "wide", Tag("table", Tag("thead", Row("th", headings)), Tag("tbody", rows)));

    public static XElement Row(params object[] cells) => Row("td", cells);

    /// <summary>A cell or a heading that is aligned as numbers are.</summary>
    public static object Right(string text) => new Aligned(text);

    public static XElement? Folded(string summary, object? content) =>
        content is null ? null : Tag("details", Tag("summary", summary), content);

    public static XElement? Settings(string summary, IReadOnlyDictionary<string, string> settings) =>
        settings.Count == 0
            ? null
            : Folded(
                summary,
                Table(["setting", "value"], settings.Select(pair => Row(Label(pair.Key), Label(pair.Value, 90))))
            );

    public static IEnumerable<XElement> Warnings(IEnumerable<string> warnings) =>
        warnings.Select(warning => Classed("p", "warning", warning));

    public static IEnumerable<XElement> Findings(IEnumerable<Finding> findings) =>
        findings.Select(finding =>
            Classed(
                "p",
                "warning finding",
                Classed("span", "status violated", Text.Word(finding.Code)),
                " " + finding.Message
            )
        );

    /// <summary>The kinds of some findings, for a cell of a table.</summary>
    public static string Codes(IEnumerable<Finding> findings) =>
        string.Join(", ", findings.Select(finding => Text.Word(finding.Code)).Distinct());

    private static XElement Row(string kind, IEnumerable<object> cells) =>
        Tag(
            "tr",
            cells.Select(cell => cell is Aligned number ? Classed(kind, "number", number.Text) : Tag(kind, cell))
        );

    private static XElement Style(string name)
    {
        using var sheet = new StreamReader(typeof(Html).Assembly.GetManifestResourceStream(name)!);
        return Tag("style", sheet.ReadToEnd().ReplaceLineEndings(""));
    }

    private sealed record Aligned(string Text);
}
