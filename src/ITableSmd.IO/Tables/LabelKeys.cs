using System.Globalization;
using System.Runtime.CompilerServices;
using System.Runtime.InteropServices;

namespace ITableSmd;

/// <summary>A column whose cells are labels, or indices if the caller has given an index base.</summary>
internal sealed class LabelKeys(Table table, int column, Reading reading) : ModeKeys
{
    private readonly LabelIndex known = new();
    private readonly Dictionary<long, int> wholeNumbers = [];
    private readonly Dictionary<long, int> moments = [];

    /// <summary>The labels by their keys, with those that were declared missing left empty.</summary>
    public List<string> Labels()
    {
        var missing = new DeclaredMissing(reading.Options.Missing);
        return known.Labels.ConvertAll(label => missing.Has(label) ? "" : label);
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public override int Of(ReadOnlySpan<char> text) => known.NumberOf(text);

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public override int Of(long number)
    {
        ref int key = ref CollectionsMarshal.GetValueRefOrAddDefault(wholeNumbers, number, out bool seen);
        return seen ? key : key = Of(number.ToString(CultureInfo.InvariantCulture));
    }

    public override int Of(double number) =>
        double.IsNaN(number) ? Of("")
        : double.IsInteger(number) && Math.Abs(number) < 1e15 ? Of((long)number)
        : Of(number.ToString(CultureInfo.InvariantCulture));

    public override int Of(DateTime moment)
    {
        ref int key = ref CollectionsMarshal.GetValueRefOrAddDefault(moments, moment.Ticks, out bool seen);
        return seen ? key : key = Of(LabelDates.Spelled(moment));
    }

    public override (TensorMode Mode, int[] Places) Arrange(int n)
    {
        var options = reading.Options;
        if ((reading.IndexBase = options.IndexBase) is not { } origin)
            return new LabelOrder(table.NameOf(column), reading).Arrange(table.TitleOf(column), Labels());
        int size = options.Shape?.ElementAtOrDefault(n) is > 0 and int stated ? stated : int.MaxValue;
        int[] places =
        [
            .. Labels()
                .Select(label =>
                    int.TryParse(label, NumberStyles.None, CultureInfo.InvariantCulture, out int index)
                    && index >= origin
                    && index - origin < size
                        ? index - origin
                        : throw new TensorInputException(
                            $"{Limits.Quote(label)} in column {table.NameOf(column)} is not an index from {origin} to {size - 1 + origin}. To read labels, leave out --index-base."
                        )
                ),
        ];
        return (new TensorMode(options.Shape is null ? places.Max() + 1 : size, table.TitleOf(column)), places);
    }
}
