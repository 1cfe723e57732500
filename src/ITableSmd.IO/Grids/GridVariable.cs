using System.Globalization;

namespace ITableSmd;

/// <summary>An array of a NetCDF or HDF5 file, read by the Climate and Forecast conventions.</summary>
/// <param name="Name">The variable's name.</param>
/// <param name="Read">Its numbers as they are stored, in row-major order.</param>
/// <param name="Numbers">An attribute's numbers, in their stored type; null if there are none.</param>
/// <param name="Text">An attribute's text; null if there is none.</param>
/// <param name="DefaultFill">What marks a cell that was never written, unless the attribute _FillValue says otherwise.</param>
internal sealed record GridVariable(
    string Name,
    Func<Array> Read,
    Func<string, Array?> Numbers,
    Func<string, string?> Text,
    double? DefaultFill
)
{
    /// <summary>Attributes by which a variable names others that only describe it.</summary>
    private static readonly string[] Describing = ["bounds", "climatology", "coordinates"];

    public IEnumerable<string> Helpers =>
        Describing.SelectMany(attribute => Text(attribute)?.Split(' ', StringSplitOptions.RemoveEmptyEntries) ?? []);

    /// <summary>NetCDF's fill for a type. Bytes have none, since they have no value to spare.</summary>
    public static double? NetCdfFill(StoredNumbers type) =>
        (type.Kind, type.Bytes) switch
        {
            (_, 1) => null,
            ('f', _) => 9.9692099683868690e+36,
            ('i', 8) => long.MinValue + 2,
            ('i', var bytes) => 1 - Math.ScaleB(1, (8 * bytes) - 1),
            (_, var bytes) => Math.ScaleB(1, 8 * bytes) - 1,
        };

    /// <summary>Numbers as labels, with no more digits than their type holds.</summary>
    public static string[] Spelled(Array numbers) =>
        [.. numbers.Cast<IFormattable>().Select(number => number.ToString(null, CultureInfo.InvariantCulture))];

    /// <summary>The values of a coordinate variable as labels; times as dates, where the calendar is ours.</summary>
    public string[] Labels()
    {
        var stored = Read();
        var values = Scale is (1, 0)
            ? stored
            : Array.ConvertAll(StoredNumbers.AsDoubles(stored), value => (float)Unpacked(value));
        return GridTimes.Dates(StoredNumbers.AsDoubles(values), Text("units"), Text("calendar")) ?? Spelled(values);
    }

    /// <summary>The cells: NaN for fill values, missing values and those outside the valid range, the others scaled and offset.</summary>
    public CellStore Cells(Reading reading)
    {
        var stored = Read();
        var source = new CellStore(stored);
        double[] gaps =
        [
            .. Doubles("_FillValue") ?? (DefaultFill is { } fill ? [fill] : []),
            .. Doubles("missing_value") ?? [],
            .. new DeclaredMissing(reading.Options.Missing).Numbers,
        ];
        var (least, greatest, rangeIsUnpacked) = ValidRange(source.Type);
        var (scale, offset) = Scale;
        double wrap =
            Text("_Unsigned") == "true" && source.Type is CellType.Int8 or CellType.Int16 or CellType.Int32
                ? Math.ScaleB(1, 8 * source.CellBytes)
                : 0;
        double Stored(double value) =>
            source.Type == CellType.Float32 ? (float)value
            : value < 0 ? value + wrap
            : value;
        gaps = Array.ConvertAll(gaps, Stored);
        (least, greatest) = rangeIsUnpacked ? (least, greatest) : (Stored(least), Stored(greatest));
        if (
            gaps.Length == 0
            && (scale, offset, wrap, least, greatest) is (1, 0, 0, double.NegativeInfinity, double.PositiveInfinity)
        )
            return source;
        // Reals are mended in place, so that the commonest case takes no more memory.
        Array cells =
            stored is double[] || (stored is float[] && (scale, offset) is (1, 0))
                ? stored
                : new double[Limits.Allocatable(source.Length, sizeof(double), "cells")];
        var (buffer, invalid) = (new double[8192], 0L);
        for (long start = 0; start < source.Length; start += buffer.Length)
        {
            var run = buffer.AsSpan(0, (int)Math.Min(buffer.Length, source.Length - start));
            source.Read(start, run);
            foreach (ref double value in run)
            {
                double packed = value < 0 ? value + wrap : value;
                value = gaps.AsSpan().Contains(packed) ? double.NaN : (packed * scale) + offset;
                if (
                    !double.IsNaN(value)
                    && (rangeIsUnpacked ? value : packed) is var tested
                    && (tested < least || tested > greatest)
                )
                    (value, invalid) = (double.NaN, invalid + 1);
            }
            if (cells is float[] singles)
                System.Numerics.Tensors.TensorPrimitives.ConvertTruncating<double, float>(
                    run,
                    singles.AsSpan((int)start)
                );
            else
                run.CopyTo(((double[])cells).AsSpan((int)start));
        }
        if (invalid > 0)
            reading.Warn(
                $"{invalid} values of {Limits.Quote(Name)} lie outside the valid range that the file states, and were taken as missing."
            );
        return new CellStore(cells);
    }

    private (double Factor, double Offset) Scale =>
        (
            Doubles("scale_factor") is [var factor, ..] ? factor : 1,
            Doubles("add_offset") is [var offset, ..] ? offset : 0
        );

    private double Unpacked(double value) => (value * Scale.Factor) + Scale.Offset;

    private double[]? Doubles(string attribute) =>
        Numbers(attribute) is { } numbers ? StoredNumbers.AsDoubles(numbers) : null;

    /// <summary>The range is that of the stored numbers, unless it is in reals and they are integers.</summary>
    private (double Least, double Greatest, bool IsUnpacked) ValidRange(CellType type)
    {
        var range = Doubles("valid_range") is { Length: 2 } both ? both : null;
        return (
            range?[0] ?? (Doubles("valid_min") is [var least] ? least : double.NegativeInfinity),
            range?[1] ?? (Doubles("valid_max") is [var greatest] ? greatest : double.PositiveInfinity),
            type is not (CellType.Float32 or CellType.Float64)
                && (Numbers("valid_range") ?? Numbers("valid_min") ?? Numbers("valid_max")) is float[] or double[]
        );
    }
}
