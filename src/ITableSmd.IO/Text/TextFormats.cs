namespace ITableSmd;

/// <summary>Tells the text formats apart by their first line.</summary>
internal static class TextFormats
{
    /// <summary>A Tensor Toolbox type, "matrix-market", "frostt" or "table".</summary>
    public static string Detect(InputFile input, ReadOptions options)
    {
        var (hasBanner, isOctave) = (false, false);
        var lines = new LineReader(input, options)
        {
            OnComment = comment =>
            {
                hasBanner |= MatrixMarket.BannerOf(comment) is not null;
                isOctave |= comment.StartsWith("# Created by Octave", StringComparison.Ordinal);
            },
        };
        bool hasContent = lines.Next();
        string extension = OutputFile.ExtensionOf(input.Path);
        bool asked =
            options.NamesColumns
            || options.Wide is true
            || options.Header is not null
            || options.Separator is not null
            || options.SeparatorText is not null
            || options.SkipLines is not null;
        if (hasBanner && !asked)
            return "matrix-market";
        if (!hasContent)
            return "frostt";
        if (!asked && extension != ".tns")
            ForeignFormats.RefuseText(lines.Text, isOctave);
        var fields = lines.Fields();
        bool startsEmpty = lines.Line.StartsWith("\t"u8) || fields is ["", ..];
        var next = lines.Next() ? lines.Fields() : [];
        if (ToolboxText.TypeOf(fields) is { } type && next.Length == 1)
            return type;
        if (asked || extension == ".tns")
            return asked ? "table" : "frostt";
        if (extension == ".mtx" && IsSizeLine(fields, input, options))
            return "matrix-market";
        bool numeric = Array.TrueForAll(fields, field => NumberReader.IsNumber(field) || NumberReader.IsMissing(field));
        bool indexed = options.IndexBase is not null || extension is not (".csv" or ".tsv");
        // A grid's header has an empty corner, or none.
        bool headsGrid = fields is ["", ..] || (next.Length == fields.Length + 1 && (startsEmpty || fields.Length > 2));
        return numeric && indexed && !headsGrid && fields.Length <= Shapes.MaxOrder + 1 ? "frostt" : "table";
    }

    public static DataTensor ReadTensor(InputFile input, Reading reading)
    {
        string type = Detect(input, reading.Options);
        if (type == "frostt")
            return NumberReader.Settle(reading.Options.DecimalMark, false, numbers =>
                new FrosttText(input, reading).Read(numbers)
            );
        reading.Recognise(type);
        return type switch
        {
            "table" => TextTable.Read(input, reading),
            "matrix-market" => NumberReader.Settle(reading.Options.DecimalMark, false, numbers =>
                new MatrixMarket(input, reading, numbers).Read()
            ),
            "ktensor" => TensorFile.CellsOf(ReadModel(input, reading), reading),
            _ => NumberReader.Settle(reading.Options.DecimalMark, false, numbers =>
                new ToolboxText(input, reading, numbers).ReadTensor(type)
            ),
        };
    }

    public static CpModel ReadModel(InputFile input, Reading reading) =>
        NumberReader.Settle(reading.Options.DecimalMark, false, numbers =>
            new ToolboxText(input, reading, numbers).ReadModel()
        );

    /// <summary>Without its banner, a Matrix Market file shows by a first line that counts the others.</summary>
    private static bool IsSizeLine(string[] fields, InputFile input, ReadOptions options)
    {
        var (lines, count) = (new LineReader(input, options), -1L);
        while (lines.Next())
            count++;
        return FrosttText.WholeNumbers(fields) is [_, _, var stated] && stated == count;
    }
}
