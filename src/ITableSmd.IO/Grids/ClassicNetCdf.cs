using System.Buffers.Binary;
using System.Text;

namespace ITableSmd;

/// <summary>NetCDF before HDF5 (CDF-1, 2 and 5): a big-endian header of dimensions and variables, then their arrays.</summary>
internal sealed class ClassicNetCdf
{
    private const char Letters = 'c';
    private readonly FileStream file;
    private readonly Reading reading;
    private readonly int version;
    private readonly List<(string Name, long Size)> dimensions;
    private readonly List<Variable> variables;
    private readonly long recordBytes;
    private readonly long records;

    private ClassicNetCdf(InputFile input, Reading reading)
    {
        (file, this.reading, version) = (input.File, reading, input.Head[3]);
        file.Position = 4;
        records = Word(CountBytes);
        dimensions = ReadList(() => (ReadName(), Count()));
        ReadAttributes();
        variables = ReadList(ReadVariable);
        // Variables along the dimension without a size take turns, one record of each. A lone one is not padded.
        var turns = variables.FindAll(HasRecords);
        recordBytes = turns is [var lone] ? BytesOf(lone) : turns.Sum(variable => (BytesOf(variable) + 3) & ~3L);
        if (records < 0)
            records = recordBytes == 0 ? 0 : Math.Max(0, file.Length - turns[0].Start) / recordBytes;
    }

    private int CountBytes => version == 5 ? 8 : 4;

    public static DataTensor Read(InputFile input, Reading reading)
    {
        reading.Recognise("netcdf");
        return new ClassicNetCdf(input, reading).Choose();
    }

    private static TensorInputException Unreadable() => Limits.Truncated("its NetCDF header cannot be understood");

    private DataTensor Choose()
    {
        var choice = new VariableChoice(reading, usualBase: 1);
        var helpers = variables.SelectMany(variable => Grid(variable).Helpers).ToHashSet();
        foreach (var variable in variables)
        {
            string shape = string.Join('×', ShapeOf(variable));
            if (variable.Type.Kind == Letters || variable.Dimensions.Length < 2)
                choice.AddUnusable(
                    variable.Name,
                    variable.Type.Kind == Letters ? "text"
                        : shape.Length == 0 ? "a number"
                        : $"a list of {shape}"
                );
            else if (!helpers.Contains(variable.Name) || reading.Options.Variable == variable.Name)
                choice.Add(variable.Name, shape, () =>
                    new DenseTensor(
                        [.. Limits.ModesOf(ShapeOf(variable)).Zip(variable.Dimensions, ModeOf)],
                        Grid(variable).Cells(reading)
                    )
                );
        }
        return choice.Read();
    }

    /// <summary>A variable named after a dimension holds its labels: numbers, or a row of letters for each.</summary>
    private TensorMode ModeOf(TensorMode mode, int dimension)
    {
        string name = dimensions[dimension].Name;
        var axis = variables.Find(variable =>
            variable.Name == name && variable.Dimensions.FirstOrDefault(-1) == dimension
        );
        string[] labels = axis switch
        {
            { Type.Kind: Letters } when (byte[])Values(axis) is { Length: > 0 } bytes =>
            [
                .. bytes
                    .Chunk(bytes.Length / mode.Size)
                    .Select(row => Encoding.UTF8.GetString(row).TrimEnd('\0').Trim()),
            ],
            { Type.Kind: not Letters, Dimensions: [_] } => Grid(axis).Labels(),
            _ => [],
        };
        return LabelOrder.Mode(name, mode.Size, labels, reading);
    }

    private GridVariable Grid(Variable variable) =>
        new(
            variable.Name,
            () => Values(variable),
            name => variable.Attributes.GetValueOrDefault(name) as Array,
            name => variable.Attributes.GetValueOrDefault(name) as string,
            GridVariable.NetCdfFill(variable.Type)
        );

    private bool HasRecords(Variable variable) => variable.Dimensions is [var first, ..] && dimensions[first].Size == 0;

    private long[] ShapeOf(Variable variable) =>
        [.. variable.Dimensions.Select((id, n) => n == 0 && HasRecords(variable) ? records : dimensions[id].Size)];

    /// <summary>The bytes of a variable, or of one of its records.</summary>
    private long BytesOf(Variable variable) =>
        Limits.Product(ShapeOf(variable).Skip(HasRecords(variable) ? 1 : 0)) * variable.Type.Bytes is var bytes
        && bytes <= Limits.UnpackedBytes
            ? (long)bytes
            : throw Unreadable();

    private Array Values(Variable variable)
    {
        var (runs, bytes) = (HasRecords(variable) ? records : 1, BytesOf(variable));
        if (variable.Start < 0 || variable.Start + ((Int128)(runs - 1) * recordBytes) + bytes > file.Length)
            throw Limits.Truncated($"{Limits.Quote(variable.Name)} reaches past its end");
        var type = variable.Type.Kind == Letters ? new StoredNumbers('u', 1) : variable.Type;
        return type.Read(
            new Runs(file, variable.Start, bytes, recordBytes),
            Limits.Product(ShapeOf(variable)),
            reading
        );
    }

    private long Word(int bytes)
    {
        Span<byte> word = stackalloc byte[bytes];
        file.ReadExactly(word);
        return bytes == 4 ? BinaryPrimitives.ReadInt32BigEndian(word) : BinaryPrimitives.ReadInt64BigEndian(word);
    }

    private long Count() => Word(CountBytes) is >= 0 and long count ? count : throw Unreadable();

    private List<T> ReadList<T>(Func<T> readItem)
    {
        Word(4);
        return ReadItems(readItem, Limits.Variables);
    }

    private List<T> ReadItems<T>(Func<T> readItem, int most) =>
        Count() is var count && count <= most
            ? [.. Enumerable.Range(0, (int)count).Select(_ => readItem())]
            : throw Unreadable();

    /// <summary>A count and that many numbers, padded to four bytes.</summary>
    private Array ReadRun(StoredNumbers type)
    {
        long count = Count();
        if (count > (file.Length - file.Position) / type.Bytes)
            throw Unreadable();
        var values = type.Read(file, count, new Reading(reading.Options));
        file.Position += -file.Position & 3;
        return values;
    }

    private string ReadName() => Encoding.UTF8.GetString((byte[])ReadRun(new('u', 1))).TrimEnd('\0');

    private StoredNumbers ReadType() =>
        Word(4) is >= 1 and <= 11 and long code
            ? new StoredNumbers(
                "iciiffuuuiu"[(int)code - 1],
                ((int[])[1, 1, 2, 4, 4, 8, 1, 2, 4, 8, 8])[code - 1],
                BigEndian: true
            )
            : throw Unreadable();

    private Dictionary<string, object> ReadAttributes() =>
        ReadList(() =>
                (Name: ReadName(), Value: ReadType() is { Kind: not Letters } type ? (object)ReadRun(type) : ReadName())
            )
            .DistinctBy(attribute => attribute.Name)
            .ToDictionary();

    private Variable ReadVariable()
    {
        string name = ReadName();
        var ids = ReadItems(
            () => Count() is var id && id < dimensions.Count ? (int)id : throw Unreadable(),
            Shapes.MaxOrder * 2
        );
        var (attributes, type) = (ReadAttributes(), ReadType());
        // The stated size is capped at 4 GiB, so the shape's is used.
        Word(CountBytes);
        return new Variable(name, [.. ids], attributes, type, Word(version == 1 ? 4 : 8));
    }

    private sealed record Variable(
        string Name,
        int[] Dimensions,
        Dictionary<string, object> Attributes,
        StoredNumbers Type,
        long Start
    );

    /// <summary>Runs of bytes that lie a step apart in a file, as one stream.</summary>
    private sealed class Runs(FileStream file, long start, long bytes, long step) : ForwardStream
    {
        private long done;

        public override int Read(Span<byte> buffer)
        {
            file.Position = start + (done / bytes * step) + (done % bytes);
            int count = file.Read(buffer[..(int)Math.Min(buffer.Length, bytes - (done % bytes))]);
            done += count;
            return count;
        }
    }
}
