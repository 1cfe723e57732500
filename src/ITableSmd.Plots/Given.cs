using System.Runtime.CompilerServices;

namespace ITableSmd.Plots;

/// <summary>Arguments of public members, refused by name if they are null.</summary>
internal static class Given
{
    public static T NotNull<T>(T value, [CallerArgumentExpression(nameof(value))] string? name = null)
        where T : class => value ?? throw new ArgumentNullException(name);

    public static T[] NoneNull<T>(IEnumerable<T> items, [CallerArgumentExpression(nameof(items))] string? name = null)
        where T : class => [.. NotNull(items, name).Select(item => NotNull(item, name))];
}
