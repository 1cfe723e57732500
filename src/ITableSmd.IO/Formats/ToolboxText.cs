using System.Numerics;
using System.Runtime.CompilerServices;

namespace ITableSmd;

/// <summary>The text of Tensor Toolbox, pyttb and GenTen: tensor, sptensor, matrix and ktensor.</summary>
internal sealed class ToolboxText(InputFile input, Reading reading, NumberReader numbers)
{
    private LineReader lines = null!;

    /// <summary>Reads on from where another format's header ends.</summary>
    public ToolboxText(InputFile input, Reading reading, NumberReader numbers, LineReader lines)
        : this(input, reading, numbers) => this.lines = lines;

    /// <summary>The type that a first line names, or null.</summary>
    public static string? TypeOf(string[] fields) =>
        fields is [_] or [_, ['i' or 'I', _, _, _, _, _, _, '-', ..]]
        && fields[0].ToLowerInvariant() is var word and ("tensor" or "sptensor" or "matrix" or "facmatrix" or "ktensor")
            ? word.Replace("fac", "", StringComparison.Ordinal)
            : null;

    public static TensorMode[] ReadSizes(LineReader lines, long order)
    {
        if (order is < 2 or > Shapes.MaxOrder)
            throw lines.Error($"the header gives {order} modes, but a tensor has 2 to {Shapes.MaxOrder}.");
        return Limits.ModesOf(ReadHeader(lines, (int)order, $"the sizes of {order} modes"));
    }

    public DataTensor ReadTensor(string type)
    {
        long lineCount = type == "sptensor" ? LineReader.CountLines(input, reading.Options) : 0;
        var first = Start();
        var modes = ReadShape();
        if (type == "sptensor")
            return ReadSparse(modes, first, lineCount);
        long headerEnd = lines.Number;
        var values = ReadValues(Shapes.CellCount(Shapes.SizesOf(modes)));
        bool oneToALine = lines.Number - headerEnd >= values.Length;
        ExpectEnd();
        var order = type == "tensor" ? MatrixOrder.Columns : reading.Options.MatrixOrder;
        if (order is null && oneToALine && modes.Count(mode => mode.Size > 1) > 1)
            reading.Warn(
                "With one value to a line, a matrix does not show its order. It was read row by row, as pyttb writes it; "
                    + "if MATLAB's Tensor Toolbox wrote it, give --matrix-order columns."
            );
        return new DenseTensor(modes, new CellStore(values), columnMajor: order == MatrixOrder.Columns);
    }

    public CpModel ReadModel()
    {
        Start();
        var modes = ReadShape();
        long rank = ReadHeader(lines, 1, "the rank")[0];
        if (rank is < 1 or > Shapes.MaxRank)
            throw lines.Error($"the rank is {rank}, but a model has 1 to {Shapes.MaxRank} components.");
        var weights = ReadValues(rank);
        var blocks = new double[modes.Length][];
        for (int n = 0; n < blocks.Length; n++)
        {
            if (!lines.Next() || TypeOf(lines.Fields()) != "matrix")
                throw lines.Error($"the word 'matrix' should start factor {n + 1} here. The file may be cut short.");
            int[] shape = Shapes.SizesOf(ReadShape());
            if (shape.Length != 2 || shape[0] != modes[n].Size || shape[1] != rank)
                throw lines.Error(
                    $"factor {n + 1} is {Shapes.Describe(shape)}, but the header says {modes[n].Size}×{rank}."
                );
            blocks[n] = Layout.Transposed(ReadValues(shape[0] * rank), shape[0], (int)rank);
        }
        ExpectEnd();
        return new CpModel(modes, blocks, weights);
    }

    public static void Write(TextWriter writer, DataTensor tensor)
    {
        WriteHeader(writer, tensor is SparseTensor ? "sptensor" : "tensor", tensor.Sizes);
        if (tensor is SparseTensor sparse)
        {
            writer.WriteNumbers(sparse.EntryCount);
            writer.WriteEntries(sparse);
        }
        else
            foreach (double value in Layout.ColumnMajor((DenseTensor)tensor))
                writer.WriteNumbers(value);
    }

    public static void Write(TextWriter writer, CpModel model)
    {
        WriteHeader(writer, "ktensor", model.Sizes);
        writer.WriteNumbers(model.Rank);
        writer.WriteNumbers(model.Lambda);
        for (int n = 0; n < model.Order; n++)
        {
            WriteHeader(writer, "matrix", [model.Sizes[n], model.Rank]);
            var rows = Layout.Transposed(model.Blocks[n], model.Rank, model.Sizes[n]);
            for (int i = 0; i < model.Sizes[n]; i++)
                writer.WriteNumbers(rows.AsSpan(i * model.Rank, model.Rank));
        }
    }

    private static void WriteHeader(TextWriter writer, string type, int[] sizes) =>
        writer.Write($"{type}\n{sizes.Length}\n{string.Join(' ', sizes)}\n");

    public static long[] ReadHeader(LineReader lines, int count, string what) =>
        !lines.Next() ? throw Limits.Truncated($"it ends before {what}")
        : FrosttText.WholeNumbers(lines.Fields()) is { } found && found.Length == count ? found
        : throw lines.Error($"{Limits.Quote(lines.Text)} should be {what}.");

    private string[] Start()
    {
        lines = new LineReader(input, reading.Options);
        lines.Next();
        return lines.Fields();
    }

    private TensorMode[] ReadShape() => ReadSizes(lines, ReadHeader(lines, 1, "the number of modes")[0]);

    private SparseTensor ReadSparse(TensorMode[] modes, string[] first, long lineCount)
    {
        int? statedBase =
            first.Length == 1
                ? null
                : first[1].ToLowerInvariant() switch
                {
                    "indices-start-at-zero" => 0,
                    "indices-start-at-one" => 1,
                    _ => throw new TensorInputException(
                        $"{Limits.Quote(first[1])} should be indices-start-at-zero or indices-start-at-one."
                    ),
                };
        long stated = ReadHeader(lines, 1, "the number of entries")[0];
        if (stated > lineCount - lines.Number)
            throw Limits.Truncated(
                $"its header announces {stated} entries, but only {lineCount - lines.Number} lines follow"
            );
        var entries = new Coordinates(reading, modes.Length, stated, "Line");
        EntryLines.ReadAll(lines, numbers, entries);
        return entries.Count == stated
            ? entries.ToTensor(modes, statedBase)
            : throw Limits.Truncated($"its header announces {stated} entries, but it holds {entries.Count}");
    }

    /// <summary>Reads values that end with a line, however they are spread over lines.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public double[] ReadValues(BigInteger count)
    {
        if (count > (input.LengthBound / 2) + 1)
            throw Limits.Truncated($"its header announces {count} values, more than it can hold");
        var values = GC.AllocateUninitializedArray<double>(Limits.Allocatable(count, sizeof(double), "values"));
        for (int filled = 0; filled < values.Length; )
        {
            if (!lines.Next())
                throw Limits.Truncated($"it ends after {filled} of {count} values");
            int at = filled;
            var rest = lines.Line.Trim(" \t"u8);
            while (rest.Length > 0 && at < values.Length)
            {
                int length = rest.IndexOfAny((byte)' ', (byte)'\t') is >= 0 and int space ? space : rest.Length;
                if (!numbers.TryPlain(rest[..length], out values[at++]))
                    break;
                rest = rest[length..].TrimStart(" \t"u8);
            }
            filled = rest.IsEmpty ? at : ReadAnySpelling(values, filled);
        }
        return values;
    }

    private int ReadAnySpelling(double[] values, int filled)
    {
        foreach (string field in lines.Fields(commaSeparates: false))
            if (filled == values.Length)
                throw TooMany();
            else if (!numbers.TryRead(field, lines.Number, out values[filled++]))
                throw lines.Error($"value {filled} of {values.Length}, {Limits.Quote(field)}, is not a number.");
        return filled;
    }

    public void ExpectEnd()
    {
        if (lines.Next())
            throw TooMany();
    }

    private TensorInputException TooMany() =>
        lines.Error("there are more values than the header's sizes allow. Mend the sizes.");
}
