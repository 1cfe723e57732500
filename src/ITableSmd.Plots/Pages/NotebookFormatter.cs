namespace ITableSmd.Plots;

/// <summary>.NET Interactive recognises this attribute, and the members below, by their names alone.</summary>
[AttributeUsage(AttributeTargets.Class)]
internal sealed class TypeFormatterSourceAttribute : Attribute
{
    public Type FormatterSourceType { get; } = typeof(NotebookFormatter);
}

/// <summary>The types of the other libraries name this class in their own attribute, so it must keep its name.</summary>
internal sealed class NotebookFormatter
{
    private readonly Func<object, string> _toHtml = Notebook.ToHtml;

    public string MimeType { get; } = "text/html";

    public IEnumerable<object> CreateTypeFormatters() => [this];

    public bool Format(object instance, TextWriter writer)
    {
        writer.Write(_toHtml(instance));
        return true;
    }
}
