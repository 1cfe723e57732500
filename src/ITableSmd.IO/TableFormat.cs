namespace ITableSmd;

/// <summary>
/// A file format whose reader lies in a package of its own, so that only those who need it carry its libraries. Put
/// <c>ParquetFormat</c> of ITableSmd.IO.Parquet or <c>ExcelFormat</c> of ITableSmd.IO.Excel in <see cref="ReadOptions.Formats"/>.
/// </summary>
public abstract class TableFormat
{
    private protected TableFormat() { }

    internal abstract FileKind Kind { get; }

    internal static DataTensor Read(InputFile input, Reading reading, string package) =>
        reading.Options.Formats?.FirstOrDefault(format => format?.Kind == input.Kind) is { } format
            ? format.Read(input, reading)
            : throw new TensorInputException(
                $"This file needs the {package} reader. Add the package ITableSmd.IO.{package}, and new {package}Format() to ReadOptions.Formats."
            );

    internal abstract DataTensor Read(InputFile input, Reading reading);
}
