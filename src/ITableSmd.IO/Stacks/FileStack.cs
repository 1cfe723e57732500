namespace ITableSmd;

/// <summary>Several files as the slices of a new first mode, with their other modes aligned by label.</summary>
internal static class FileStack
{
    public const string Format = "stack";

    public static DataTensor Read(string[] paths, Reading reading)
    {
        if (paths.Length == 0)
            throw new TensorInputException("There are no files to stack.");
        // Labels, weights and shares are those of the whole.
        var each = reading.Options with
        {
            Labels = null,
            Share = null,
            Shape = reading.Options.Shape?.Skip(1).ToArray(),
        };
        var slices = Array.ConvertAll(paths, path => Slice.Read(path, each));
        Report(slices, reading);
        foreach (var slice in slices.Where(slice => slice.Tensor.Order != slices[0].Tensor.Order))
            throw new TensorInputException(
                $"{slice.Path} has {slice.Tensor.Order} modes, but {paths[0]} has {slices[0].Tensor.Order}. Stack files of one kind."
            );
        var aligned = Enumerable
            .Range(0, slices[0].Tensor.Order)
            .Select(n => new AlignedMode(slices, n, reading))
            .ToArray();
        TensorMode[] modes =
        [
            LabelOrder.Mode("file", paths.Length, NamesOf(paths), reading),
            .. aligned.Select(mode => mode.Mode),
        ];
        Shapes.ModesOf(Shapes.SizesOf(modes));
        var absent = AbsentOf(slices);
        int partial = slices.Count(slice =>
            slice.Tensor.CellCount * paths.Length < Shapes.CellCount(Shapes.SizesOf(modes))
        );
        if (partial > 0 && reading.Options.Absent is null)
            reading.Warn(
                $"{partial} of {paths.Length} files lack labels or indices that others have; those cells are {(absent == AbsentCells.Zero ? "zero" : "unobserved")}"
                    + (
                        Array.TrueForAll(slices, slice => slice.Reading.IsTable || slice.Tensor is SparseTensor)
                            ? " (--absent)."
                            : "."
                    )
            );
        var tensor = Joined(slices, aligned, modes, absent);
        return reading.CheckShape(tensor);
    }

    /// <summary>The files' names without their extensions, and with their folders where the names alone repeat.</summary>
    private static string[] NamesOf(string[] paths)
    {
        var names = Array.ConvertAll(paths, path => Path.GetFileNameWithoutExtension(OutputFile.WithoutGz(path)));
        return names.Distinct().Count() == names.Length
            ? names
            :
            [
                .. paths.Zip(names, (path, name) =>
                    $"{Path.GetFileName(Path.GetDirectoryName(Path.GetFullPath(path)))}/{name}"
                ),
            ];
    }

    /// <summary>Passes on each different warning once, with the first file that it is about.</summary>
    private static void Report(Slice[] slices, Reading reading)
    {
        const int MostWarnings = 10;
        var first = slices[0].Reading;
        (reading.Format, reading.Variable, reading.ValueName, reading.IndexBase) = (
            Format,
            first.Variable,
            first.ValueName,
            first.IndexBase
        );
        var warnings = slices
            .SelectMany(slice => slice.Reading.Warnings, (slice, warning) => (slice.Path, Warning: warning))
            .GroupBy(pair => pair.Warning, pair => pair.Path)
            // Warnings that differ only in their figures are of one kind.
            .GroupBy(files => string.Concat(files.Key.Where(char.IsLetter)))
            .ToArray();
        foreach (var kind in warnings.Take(MostWarnings))
        {
            int others = kind.Sum(files => files.Count()) - 1;
            reading.Warn($"{kind.First().First()}{(others > 0 ? $" (and {others} more)" : "")}: {kind.First().Key}");
        }
        if (warnings.Length > MostWarnings)
            reading.Warn(
                $"There are {warnings.Length - MostWarnings} more warnings. Read the files one by one to see them."
            );
        if (
            Array.Find(slices, slice =>
                slice.Reading.IndexBase is { } origin && origin != (first.IndexBase ?? origin)
            ) is
            { } other
        )
            throw new TensorInputException(
                $"The indices of {slices[0].Path} seem to count from {first.IndexBase}, but those of {other.Path} from {other.Reading.IndexBase}. Say which with --index-base."
            );
    }

    private static AbsentCells AbsentOf(Slice[] slices)
    {
        var zero = Array.Find(slices, slice => slice.Absent == AbsentCells.Zero);
        var unobserved = Array.Find(slices, slice => slice.Absent == AbsentCells.Unobserved);
        return zero is not null && unobserved is not null
                ? throw new TensorInputException(
                    $"The cells that {zero.Path} leaves out seem to be zeros, but those of {unobserved.Path} unobserved. Say which with --absent."
                )
            : zero is null ? AbsentCells.Unobserved
            : AbsentCells.Zero;
    }

    /// <summary>The whole is dense if the files store at least half of its cells.</summary>
    private static DataTensor Joined(Slice[] slices, AlignedMode[] aligned, TensorMode[] modes, AbsentCells absent)
    {
        long stored = slices.Sum(slice => (slice.Tensor as SparseTensor)?.EntryCount ?? (long)slice.Tensor.CellCount);
        var total = Shapes.CellCount(Shapes.SizesOf(modes));
        if (total <= 2 * stored)
        {
            var cells = new double[Limits.Allocatable(total, 2 * sizeof(double), "cells")];
            Array.Fill(cells, absent == AbsentCells.Zero ? 0 : double.NaN);
            var dense = new DenseTensor(modes, new CellStore(cells));
            Visit(slices, aligned, (index, value) => cells[dense.OffsetOf(index)] = value);
            return dense;
        }
        var values = new double[Limits.Allocatable(stored, 2 * Coordinates.BytesPerEntry(modes.Length), "entries")];
        var indices = Array.ConvertAll(modes, _ => new int[values.Length]);
        int count = 0;
        Visit(slices, aligned, (index, value) =>
        {
            for (int n = 0; n < index.Length; n++)
                indices[n][count] = index[n];
            values[count++] = value;
        });
        return new SparseTensor(modes, new EntryList(indices, values).Canonical(DuplicatePolicy.Error), absent);
    }

    /// <summary>Calls back with each stored cell's index in the whole, and its value.</summary>
    private static void Visit(Slice[] slices, AlignedMode[] aligned, Action<int[], double> visit)
    {
        var index = new int[aligned.Length + 1];
        foreach (var (s, slice) in slices.Index())
        {
            var (dense, sparse, position) = (slice.Tensor as DenseTensor, slice.Tensor as SparseTensor, 0L);
            index[0] = s;
            foreach (var chunk in slice.Tensor.StoredValues())
            foreach (double value in chunk.Span)
            {
                for (int n = 0; n < aligned.Length; n++)
                {
                    int own = aligned[n].Sources[s];
                    int i = sparse?.EntryIndices[own][position]
                        ?? (int)(position / dense!.Strides[own] % dense.Sizes[own]);
                    index[n + 1] = aligned[n].Places[s]?[i] ?? i;
                }
                visit(index, value);
                position++;
            }
        }
    }
}

/// <summary>One file of a stack.</summary>
internal sealed record Slice(string Path, DataTensor Tensor, Reading Reading)
{
    public AbsentCells? Absent => (Tensor as SparseTensor)?.Absent ?? Reading.Absent;

    public static Slice Read(string path, ReadOptions options)
    {
        var reading = new Reading(options);
        return new Slice(path, LabelFiles.Apply(TensorFile.ReadFile(path, reading), path, reading), reading);
    }
}
