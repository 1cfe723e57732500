using System.Diagnostics.CodeAnalysis;
using System.Reflection;

namespace ITableSmd;

/// <summary>
/// Shows a type as HTML in a notebook that has ITableSmd.Plots. .NET Interactive recognises the attribute and its
/// members by their names alone, so neither is a dependency.
/// </summary>
[AttributeUsage(AttributeTargets.Class)]
internal sealed class TypeFormatterSourceAttribute : Attribute
{
    private const string Plots = "ITableSmd.Plots";
    private readonly object[] _noFormatters = [];

    [UnconditionalSuppressMessage("Trimming", "IL2026", Justification = "Only notebooks ask, and none is trimmed.")]
    public Type FormatterSourceType => FindPlots()?.GetType(Plots + ".NotebookFormatter") ?? GetType();

    public IEnumerable<object> CreateTypeFormatters() => _noFormatters;

    // The kernel refuses to load an assembly that it has loaded already.
    private static Assembly? FindPlots()
    {
        try
        {
            return Array.Find(AppDomain.CurrentDomain.GetAssemblies(), loaded => loaded.GetName().Name == Plots)
                ?? Assembly.Load(Plots);
        }
        catch (IOException)
        {
            return null;
        }
    }
}
