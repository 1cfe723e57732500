namespace ITableSmd;

/// <summary>Which of day and month comes first in a date such as 01/02/2024.</summary>
public enum DateOrder
{
    /// <summary>01/02/2024 is 1 February.</summary>
    DayFirst,

    /// <summary>01/02/2024 is 2 January.</summary>
    MonthFirst,
}

/// <summary>How a matrix is laid out in a file that does not say.</summary>
public enum MatrixOrder
{
    /// <summary>Values come row by row, as pyttb writes them; of coordinates, each row is an entry.</summary>
    Rows,

    /// <summary>Values come column by column, as MATLAB writes them; of coordinates, each column is an entry.</summary>
    Columns,
}

/// <summary>One of several disjoint parts of a sparse tensor's entries, which together are the whole.</summary>
/// <param name="Part">Which part, from 0.</param>
/// <param name="Parts">How many parts there are.</param>
public readonly record struct EntryShare(int Part, int Parts);

/// <summary>
/// How to read a tensor. What is left null is detected; an option that the file's format has no use for is an error.
/// Messages name each option as the tool's flag: <c>--index-base</c> is <see cref="IndexBase"/>.
/// </summary>
public sealed record ReadOptions
{
    /// <summary>The columns of a table that are the modes, by header or by number from 1. In a wide table, those that label the rows.</summary>
    public IReadOnlyList<string>? Modes { get; init; }

    /// <summary>The column of a table that holds the values. Without one, rows are counted.</summary>
    public string? Value { get; init; }

    /// <summary>Whether a table is a grid of values, and not a row for each cell.</summary>
    public bool? Wide { get; init; }

    /// <summary>
    /// Columns of times or numbers to cut into bins, each as "COLUMN=UNIT" or, for a mode for each unit, as in
    /// "time=day,hour-of-day". A unit is minute, hour, day, week, month, year, hour-of-day, weekday or a width.
    /// </summary>
    public IReadOnlyList<string>? Bins { get; init; }

    /// <summary>The sheet of a workbook, by name or by number from 1.</summary>
    public string? Sheet { get; init; }

    /// <summary>Formats from further packages: <c>new ParquetFormat()</c> and <c>new ExcelFormat()</c>.</summary>
    public IEnumerable<TableFormat>? Formats { get; init; }

    /// <summary>The order of a Tensor Toolbox <c>matrix</c> with one value on each line, or of a square array of coordinates.</summary>
    public MatrixOrder? MatrixOrder { get; init; }

    /// <summary>The variable of a .mat, .npz, HDF5 or NetCDF file; for coordinates and values in two arrays, "coords,values".</summary>
    public string? Variable { get; init; }

    /// <summary>Whether a coordinate list counts from 0 or from 1. For a table it says that the modes hold indices, not labels.</summary>
    public int? IndexBase { get; init; }

    /// <summary>The size of each mode, for a coordinate list that does not state it.</summary>
    public IReadOnlyList<int>? Shape { get; init; }

    /// <summary>What to do with a repeated coordinate. By default repeats are summed, with a warning.</summary>
    public DuplicatePolicy? Duplicates { get; init; }

    /// <summary>What the cells that a coordinate list or table leaves out mean.</summary>
    public AbsentCells? Absent { get; init; }

    /// <summary>
    /// Says that the data cannot hold zeros, as under the Gamma loss, so that cells which the file leaves out are
    /// unobserved unless <see cref="Absent"/> says otherwise.
    /// </summary>
    public bool ExcludesZero { get; init; }

    /// <summary>
    /// One file of labels, a label on each line, for each mode; an empty name skips a mode.
    /// By default <c>NAME.mode1.txt</c>, <c>NAME.mode2.txt</c>, … beside the data are used where they exist.
    /// </summary>
    public IReadOnlyList<string>? Labels { get; init; }

    /// <summary>A file with a weight of 0 or more for each cell.</summary>
    public string? Weights { get; init; }

    /// <summary>A file with 1 for each observed cell and 0 for each hidden one.</summary>
    public string? Mask { get; init; }

    /// <summary>The text encoding, by name or code page, such as "windows-1250" or "932".</summary>
    public string? Encoding { get; init; }

    /// <summary>The character between the columns of a table.</summary>
    public char? Separator { get; init; }

    /// <summary>The text between the columns of a table, where it is longer than a character, such as "::".</summary>
    public string? SeparatorText { get; init; }

    /// <summary>The decimal mark in text: '.' or ','.</summary>
    public char? DecimalMark { get; init; }

    /// <summary>Whether a table has a row of column names.</summary>
    public bool? Header { get; init; }

    /// <summary>How many lines above a table to pass over.</summary>
    public int? SkipLines { get; init; }

    /// <summary>Further spellings of a missing value in a table or an HDF5 or NetCDF array, such as "-999".</summary>
    public IReadOnlyList<string>? Missing { get; init; }

    /// <summary>How to read dates such as 01/02/2024 in a table's modes.</summary>
    public DateOrder? DateOrder { get; init; }

    /// <summary>Whether to map a .npy file into memory instead of copying it. By default, above 256 MB or a quarter of the memory.</summary>
    public bool? MemoryMap { get; init; }

    /// <summary>
    /// Keeps only a share of a sparse tensor's entries, with the shape of the whole. Dense data is returned whole,
    /// and a .npy file is then mapped, so that a process loads only the part that it reads.
    /// </summary>
    public EntryShare? Share { get; init; }

    internal bool NamesColumns => Modes is not null || Value is not null || Bins is not null;
}
