using System.CommandLine;
using System.Globalization;

namespace ITableSmd.Cli;

/// <summary>The DATA argument and the flags that say how to read it, for every verb that reads a tensor.</summary>
internal sealed class DataArguments
{
    private readonly Command command;
    private readonly Option<string[]>? source;
    private readonly Argument<string[]> data = new("DATA")
    {
        Description =
            "A tensor: .tns, .npy, .npz, .mat, .mtx, HDF5, NetCDF, or a table in text, Parquet or Excel, gzipped or not. "
            + "Several files, a pattern with * or a folder are stacked as a new first mode.",
        Arity = ArgumentArity.OneOrMore,
        // The default parser makes no array where a verb has lowered the arity to one.
        CustomParser = given => [.. given.Tokens.Select(token => token.Value)],
    };
    private readonly Option<bool?> wide;
    private readonly Option<string[]> bins;
    private readonly Option<string> modes,
        value,
        variable,
        indexBase,
        shape,
        duplicates,
        absent,
        weights,
        mask,
        labels;
    private readonly Option<string> encoding,
        separator,
        decimalMark,
        header,
        skipLines,
        missing,
        dateOrder,
        sheet,
        matrixOrder,
        memoryMap;

    /// <summary>Adds the argument and the flags to a verb. If another argument follows, DATA is one word.</summary>
    public DataArguments(Command command, bool isLast = true)
        : this(command, source: null)
    {
        if (!isLast)
            data.Arity = ArgumentArity.ExactlyOne;
        command.Add(data);
    }

    /// <summary>Adds the flags alone, for a tensor that <paramref name="source"/> names.</summary>
    public DataArguments(Command command, Option<string[]>? source)
    {
        (this.command, this.source) = (command, source);
        modes = Flag(
            "--modes",
            "a,b,c",
            "The columns of a table that are the modes, by name or number. With --wide, those that label the rows."
        );
        value = Flag("--value", "column", "The column of values. Without it, rows are counted.");
        wide = command.Flag<bool?>(
            "--wide",
            null,
            "The table is a grid of values, with labels above and beside it. Usually detected."
        );
        bins = command.Flag<string[]>(
            "--bin",
            "COLUMN=UNIT[,UNIT]",
            "Cut a column of times into a mode for each unit: minute, hour, day, week, month, year, hour-of-day, weekday, or a numeric width."
        );
        sheet = Flag("--sheet", "name", "The sheet of a workbook, by name or number.");
        variable = Flag("--variable", "name", "The variable of a .mat, .npz, HDF5 or NetCDF file, or 'coords,values'.");
        indexBase = Flag("--index-base", "0|1", "Where coordinates start. Detected by default.");
        shape = Flag("--shape", "I,J,K", "The sizes of the modes, for a coordinate list that does not state them.");
        duplicates = Flag(
            "--duplicates",
            "sum|mean|first|last|max|error",
            "What to do with a repeated cell. Default: sum."
        );
        absent = Flag("--absent", "zero|unobserved", "What the cells that the file leaves out are.");
        weights = Flag("--weights", "file", "A tensor with a weight of 0 or more for each cell.");
        mask = Flag("--mask", "file", "A tensor with 1 for each observed cell and 0 for each hidden one.");
        labels = Flag(
            "--labels",
            "file,file,file",
            "A file of labels for each mode. Default: NAME.mode1.txt and so on."
        );
        encoding = Flag("--encoding", "name", "The text encoding, such as windows-1250. Detected by default.");
        separator = Flag(
            "--separator",
            "text|tab|space",
            "What stands between a table's columns, such as ; or ::. Detected by default."
        );
        decimalMark = Flag("--decimal-mark", "point|comma", "The decimal mark. Detected by default.");
        header = Flag("--header", "yes|no", "Whether a table has a row of column names. Detected by default.");
        skipLines = Flag("--skip-lines", "n", "Lines to pass over above a table. Detected by default.");
        missing = Flag("--missing", "a,b", "Further spellings of a missing value, such as -999.");
        dateOrder = Flag("--date-order", "dmy|mdy", "How to read dates such as 01/02/2024.");
        matrixOrder = Flag("--matrix-order", "rows|columns", "How a matrix is laid out, in a file that does not say.");
        memoryMap = Flag("--memory-map", "yes|no", "Map a .npy file instead of loading it. Default: above 256 MB.");
    }

    public static Option<string[]> ExcludeFlag(Command command) =>
        command.Flag<string[]>(
            "--exclude",
            "DATA",
            "Leave out the rows that this data holds beside the given labels: what was already seen."
        );

    public bool IsGiven(ParseResult parsed) => Names(parsed).Length > 0;

    public string Path(ParseResult parsed) => Names(parsed)[0];

    /// <summary>The files or the folder to read, with patterns expanded.</summary>
    public string[] Paths(ParseResult parsed) => DataPaths.Expand(Names(parsed));

    /// <summary>Reads the tensor with its weights and mask, and prints the warnings.</summary>
    /// <param name="parsed">The command line.</param>
    /// <param name="excludesZero">Whether the loss admits no zeros, so that absent cells are unobserved.</param>
    /// <param name="share">This process's share of a sparse tensor.</param>
    /// <param name="quiet">Whether to keep the warnings back.</param>
    public DataTensor Read(
        ParseResult parsed,
        bool excludesZero = false,
        EntryShare? share = null,
        bool quiet = false
    ) => Load(parsed, excludesZero, share, quiet).Tensor;

    /// <summary>As <see cref="Read"/>, and also how the file was understood.</summary>
    public LoadedTensor Load(
        ParseResult parsed,
        bool excludesZero = false,
        EntryShare? share = null,
        bool quiet = false
    )
    {
        var loaded = Load(Names(parsed), Options(parsed) with { ExcludesZero = excludesZero, Share = share });
        if (!quiet)
            Messages.Warn(loaded.Warnings);
        return loaded;
    }

    /// <summary>Reads a second tensor by the same flags, but without the first one's weights and mask.</summary>
    public DataTensor ReadAlike(ParseResult parsed, string[] names)
    {
        var loaded = Load(names, Options(parsed) with { Weights = null, Mask = null });
        Messages.Warn(loaded.Warnings);
        return loaded.Tensor;
    }

    public ReadOptions Options(ParseResult parsed) =>
        new()
        {
            Modes = List(parsed, modes),
            Value = parsed.GetValue(value),
            Wide = parsed.GetValue(wide),
            Bins = parsed.GetValue(bins) is { Length: > 0 } columns ? columns : null,
            Sheet = parsed.GetValue(sheet),
            MatrixOrder = (MatrixOrder?)Choice(parsed, matrixOrder),
            Variable = parsed.GetValue(variable),
            IndexBase = Choice(parsed, indexBase),
            Shape = parsed.GetValue(shape) is { } sizes ? ParseShape(sizes) : null,
            Duplicates = (DuplicatePolicy?)Choice(parsed, duplicates),
            Absent = (AbsentCells?)Choice(parsed, absent),
            Labels = List(parsed, labels),
            Weights = parsed.GetValue(weights),
            Mask = parsed.GetValue(mask),
            Encoding = parsed.GetValue(encoding),
            Separator = Separator(parsed) is [<= '~' and var character] ? character : null,
            SeparatorText = Separator(parsed) is { } text and not [<= '~'] ? text : null,
            DecimalMark =
                parsed.GetValue(decimalMark) is [var mark] ? mark
                : Choice(parsed, decimalMark) is { } place ? ".,"[place]
                : null,
            Header = YesOrNo(parsed, header),
            SkipLines = parsed.GetValue(skipLines) is { } lines ? WholeNumber(skipLines.Name, lines) : null,
            Missing = List(parsed, missing),
            DateOrder = (DateOrder?)Choice(parsed, dateOrder),
            MemoryMap = YesOrNo(parsed, memoryMap),
        };

    /// <summary>Sizes written as 150,51,152 or 150x51x152.</summary>
    public static int[] ParseShape(string text) =>
        Array.ConvertAll(text.Split([',', 'x', '×'], StringSplitOptions.TrimEntries), size =>
            WholeNumber("--shape", size)
        );

    private string[] Names(ParseResult parsed) =>
        source is null ? parsed.GetRequiredValue(data) : parsed.GetValue(source) ?? [];

    private static LoadedTensor Load(string[] names, ReadOptions options)
    {
        var paths = DataPaths.Expand(names);
        return paths is [var path] && path == names[0]
            ? TensorFile.Load(path, options with { Formats = Formats() })
            : TensorFile.Stack(paths, options with { Formats = Formats() });
    }

    /// <summary>An iterator, so that their assemblies are loaded only for a file that needs them.</summary>
    private static IEnumerable<TableFormat> Formats()
    {
        yield return new ParquetFormat();
        yield return new ExcelFormat();
    }

    private string? Separator(ParseResult parsed) =>
        parsed.GetValue(separator) switch
        {
            "tab" or "\\t" => "\t",
            "space" => " ",
            "comma" => ",",
            "semicolon" => ";",
            var text => text,
        };

    private static int WholeNumber(string flag, string text) =>
        int.TryParse(text, NumberStyles.None, CultureInfo.InvariantCulture, out int number)
            ? number
            : throw new TensorInputException($"{flag} takes whole numbers up to {int.MaxValue}, not '{text}'.");

    private static string[]? List(ParseResult parsed, Option<string> flag) =>
        parsed.GetValue(flag)?.Split(',', StringSplitOptions.TrimEntries);

    private static bool? YesOrNo(ParseResult parsed, Option<string> flag) =>
        Choice(parsed, flag) is { } place ? place == 0 : null;

    /// <summary>The place of the given word among those in the flag's help, which are in their enum's order.</summary>
    private static int? Choice(ParseResult parsed, Option<string> flag)
    {
        if (parsed.GetValue(flag) is not { } word)
            return null;
        var words = flag.HelpName!.Split('|');
        int place = Array.IndexOf(words, word.ToLowerInvariant());
        return place >= 0
            ? place
            : throw new TensorInputException($"{flag.Name} is one of {string.Join(", ", words)}, not '{word}'.");
    }

    private Option<string> Flag(string name, string argument, string description) =>
        command.Flag<string>(name, argument, description);
}
