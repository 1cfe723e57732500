using System.IO.Compression;
using System.Text;

namespace ITableSmd;

/// <summary>Formats that people keep tensors in and that are not read. Each is refused by name, with a way out.</summary>
internal static class ForeignFormats
{
    private const string Unpack = "Unpack it, or pack it with gzip alone.";
    private const string FromR =
        "In R, save a table with write.csv(x) or an array with write.csv(as.data.frame.table(x)).";
    private const string FromPython = "Load it in Python, and save the array with numpy.save.";
    private const string AsTable = "Export the table as CSV or Parquet.";
    private const string FromOctave = "Save it again with save -v7.";

    /// <summary>Refuses a binary format by its first bytes.</summary>
    public static void RefuseBinary(ReadOnlySpan<byte> bytes)
    {
        string head = Encoding.Latin1.GetString(bytes[..Math.Min(bytes.Length, 512)]);
        bool binary = head.Contains('\0', StringComparison.Ordinal);
        bool At(int offset, string mark) =>
            head.Length > offset && head.AsSpan(offset).StartsWith(mark, StringComparison.Ordinal);
        bool Starts(params string[] marks) => Array.Exists(marks, mark => At(0, mark));
        // The version of R follows in six digits, which tells this from a list of playing cards.
        bool isAsciiRds =
            head.Split('\n') is ["A", "2" or "3", { Length: 6 } version, ..] && version.All(char.IsAsciiDigit);
        (bool Fits, string Name, string WayOut)[] formats =
        [
            (Starts("BZh") && At(4, "1A"), "packed with bzip2", Unpack),
            (Starts("\u00fd7z"), "packed with xz", Unpack),
            (Starts("(\u00b5/\u00fd"), "packed with zstd", Unpack),
            (Starts("\u001f\u008b"), "packed with gzip twice", Unpack),
            (
                Starts("7z\u00bc\u00af", "Rar!\u001a") || (binary && At(257, "ustar")),
                "a tar, 7z or RAR archive",
                "Unpack it, and name the data file or its folder."
            ),
            (
                Starts("X\n\0\0\0", "RDX2\n", "RDX3\n", "RDA2\n", "RDA3\n") || isAsciiRds,
                "R data (.rds or .RData)",
                FromR
            ),
            (Starts("Octave-1-") && binary, "in Octave's own binary format", FromOctave),
            (Starts("ARROW1\0", "FEA1\0"), "an Arrow or Feather table", AsTable),
            (Starts("Obj\u0001") || (binary && Starts("ORC")), "an Avro or ORC table", AsTable),
            (Starts("SQLite format 3\0") || (binary && At(8, "DUCK")), "a database", AsTable),
            (Starts("$FL2", "$FL3", "<stata_dta>") && binary, "SPSS or Stata data", AsTable),
            (At(12, "\u00c2\u00ea\u0081`"), "SAS data", AsTable),
            (bytes is [0x80, >= 2 and <= 5, ..], "a Python pickle", FromPython),
            (Starts("\u000e\u0003\u0013\u0001"), "HDF4", "Convert it with h4toh5."),
            (Starts("GRIB") && binary, "GRIB", "Convert it to NetCDF, as with cdo -f nc copy."),
            (Starts("SIMPLE  ="), "FITS", FromPython),
            (At(344, "n+1\0") || At(4, "n+2\0"), "a NIfTI image", FromPython),
            (
                Starts("II*\0", "MM\0*", "II+\0", "\u0089PNG", "\u00ff\u00d8\u00ff"),
                "a TIFF, PNG or JPEG image",
                FromPython
            ),
            (Starts("%PDF-"), "a PDF document", "Copy its table into a CSV file."),
        ];
        foreach (var format in formats)
            if (format.Fits)
                throw Refusal(format.Name, format.WayOut);
    }

    /// <summary>Refuses a text format by its first line that is no comment.</summary>
    public static void RefuseText(string line, bool isOctave)
    {
        bool Starts(string mark) => line.StartsWith(mark, StringComparison.OrdinalIgnoreCase);
        if (isOctave)
            throw Refusal("in Octave's own text format", FromOctave);
        if (Starts("version https://git-lfs"))
            throw Refusal("a Git LFS pointer", "Fetch the data with git lfs pull.");
        if (line is "[" or "{" || Starts("{\"") || Starts("[{") || Starts("[["))
            throw Refusal("JSON", AsTable);
        if (Starts("<?xml") || Starts("<!DOCTYPE") || Starts("<html"))
            throw Refusal("HTML or XML", "If it is a download, fetch the raw file; else export the table as CSV.");
    }

    /// <summary>The error for a zip archive that holds no NumPy arrays.</summary>
    public static TensorInputException OfArchive(ZipArchive zip) =>
        zip.GetEntry("xl/workbook.bin") is not null || zip.GetEntry("content.xml") is not null
            ? Refusal("an .xlsb or OpenDocument workbook", "Save it as .xlsx or CSV.")
        : zip.Entries.Any(entry => entry.Name == "data.pkl") ? Refusal("a PyTorch archive", FromPython)
        : new("This is a zip archive without NumPy arrays. Unpack it, and name the data file or its folder.");

    private static TensorInputException Refusal(string name, string wayOut) =>
        new($"The file is {name}, which is not read. {wayOut}");
}
