namespace ITableSmd;

/// <summary>Parquet tables, for <see cref="ReadOptions.Formats"/>. Only the columns that make the tensor are read.</summary>
public sealed class ParquetFormat : TableFormat
{
    internal override FileKind Kind => FileKind.Parquet;

    internal override DataTensor Read(InputFile input, Reading reading)
    {
        reading.Recognise("parquet");
        return new ParquetTable(input, reading.Options).ToTensor(reading);
    }
}
