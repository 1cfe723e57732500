namespace ITableSmd;

/// <summary>Matrix Market: a list of entries or an array, of reals, integers or a pattern, general or with a symmetry.</summary>
internal sealed class MatrixMarket(InputFile input, Reading reading, NumberReader numbers)
{
    private readonly long lineCount = LineReader.CountLines(input, reading.Options);
    private readonly LineReader lines = new(input, reading.Options);

    /// <summary>The words of a banner after "MatrixMarket", in lower case; null for any other comment.</summary>
    public static string[]? BannerOf(string comment) =>
        comment.TrimStart('%').ToLowerInvariant().Split((char[]?)null, StringSplitOptions.RemoveEmptyEntries)
            is ["matrixmarket", .. var words]
            ? words
            : null;

    public DataTensor Read()
    {
        string[]? banner = null;
        lines.OnComment = comment => banner ??= BannerOf(comment);
        if (lines.Next())
            lines.Repeat();
        lines.OnComment = null;
        if (
            (banner ?? ["matrix", "coordinate", "real", "general"])
                is not ["matrix", ("coordinate" or "array") and var layout, var field, var symmetry]
            || field is not ("real" or "double" or "integer" or "unsigned-integer" or "pattern")
            || (layout, field) is ("array", "pattern")
            || symmetry is not ("general" or "symmetric" or "hermitian" or "skew-symmetric")
        )
            throw new TensorInputException(
                $"Its Matrix Market kind, {Limits.Quote(string.Join(' ', banner!))}, is not a real matrix. Save real, integer or pattern entries, such as the absolute values."
            );
        var sizes = ToolboxText.ReadHeader(
            lines,
            layout == "array" ? 2 : 3,
            layout == "array" ? "the two sizes" : "the two sizes and the number of entries"
        );
        var modes = MatrixLabels.OfTenX(input.Path, Limits.ModesOf(sizes[..2]), reading);
        // The factor that gives an entry's mirror image; 0 for none.
        int mirror = symmetry switch
        {
            "general" => 0,
            "skew-symmetric" => -1,
            _ => 1,
        };
        if (mirror != 0 && sizes[0] != sizes[1])
            throw lines.Error($"a {symmetry} matrix is square, but this one is {sizes[0]}×{sizes[1]}.");
        return layout == "array" ? ReadArray(modes, mirror) : ReadEntries(modes, sizes[2], field == "pattern", mirror);
    }

    private SparseTensor ReadEntries(TensorMode[] modes, long stated, bool pattern, int mirror)
    {
        if (stated > lineCount - lines.Number)
            throw Limits.Truncated(
                $"its header announces {stated} entries, but only {lineCount - lines.Number} lines follow"
            );
        var entries = new Coordinates(reading, 2, mirror == 0 ? stated : 2 * stated, "Line");
        var (index, count, sides) = (new int[2], 0L, 0);
        for (; lines.Next(); count++)
        {
            double value = pattern
                ? EntryLines.ReadIndices(lines, numbers, entries, index)
                : EntryLines.Read(lines, numbers, entries, index);
            entries.Add(index, value, lines.Number);
            if (mirror == 0 || index[0] == index[1])
                continue;
            entries.Add([index[1], index[0]], mirror * value, lines.Number);
            sides |= index[0] > index[1] ? 1 : 2;
        }
        if (count != stated)
            throw Limits.Truncated($"its header announces {stated} entries, but it holds {count}");
        if (sides == 3)
            reading.Warn(
                "A symmetric matrix lists one triangle, but this file has entries in both; each was mirrored. If it lists both, give --duplicates first."
            );
        return entries.ToTensor(modes, statedBase: 1);
    }

    /// <summary>An array comes column by column: with a symmetry from the diagonal down, or if skew from below it.</summary>
    private DenseTensor ReadArray(TensorMode[] modes, int mirror)
    {
        var (size, text) = ((long)modes[0].Size, new ToolboxText(input, reading, numbers, lines));
        var values = text.ReadValues(mirror == 0 ? size * modes[1].Size : size * (size + mirror) / 2);
        text.ExpectEnd();
        if (mirror == 0)
            return new DenseTensor(modes, new CellStore(values), columnMajor: true);
        var cells = new double[Limits.Allocatable(size * size, 2 * sizeof(double), "cells")];
        for (long j = 0, at = 0; j < size; j++)
        for (long i = mirror < 0 ? j + 1 : j; i < size; i++, at++)
            (cells[(j * size) + i], cells[(i * size) + j]) = (mirror * values[at], values[at]);
        return new DenseTensor(modes, new CellStore(cells));
    }
}
