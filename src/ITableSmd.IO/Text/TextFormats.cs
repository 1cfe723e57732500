namespace ITableSmd;

/// <summary>Tells the text formats apart by their first line.</summary>
internal static class TextFormats
{
    /// <summary>A Tensor Toolbox type, "frostt" or "table".</summary>
    public static string Detect(InputFile input, ReadOptions options)
    {
        var lines = new LineReader(input, options);
        if (!lines.Next())
            return "frostt";
        var fields = lines.Fields();
        if (ToolboxText.TypeOf(fields) is { } type && lines.Next() && lines.Fields().Length == 1)
            return type;
        string extension = OutputFile.ExtensionOf(input.Path);
        bool asked =
            options.Modes is not null
            || options.Value is not null
            || options.Header is not null
            || options.Separator is not null
            || options.SkipLines is not null;
        bool numeric = Array.TrueForAll(fields, field => NumberReader.IsNumber(field) || NumberReader.IsMissing(field));
        bool indexed = options.IndexBase is not null || extension is not (".csv" or ".tsv");
        return !asked && (extension == ".tns" || (numeric && indexed)) ? "frostt" : "table";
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
            "table" => LongTable.Read(input, reading),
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
}
