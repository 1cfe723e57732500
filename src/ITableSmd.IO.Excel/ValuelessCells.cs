using System.IO.Compression;
using System.Xml;

namespace ITableSmd;

/// <summary>Finds the cells of an .xlsx that ExcelDataReader gives as empty though they are not: errors, and formulas that were never computed.</summary>
internal static class ValuelessCells
{
    public static void Warn(Stream workbook, string sheet, Reading reading)
    {
        using var zip = new ZipArchive(workbook, ZipArchiveMode.Read, leaveOpen: true);
        string? id = Find(zip, "xl/workbook.xml", "name", sheet, "id");
        if (
            Find(zip, "xl/_rels/workbook.xml.rels", "Id", id, "Target") is not { } target
            || zip.GetEntry(target.StartsWith('/') ? target[1..] : "xl/" + target) is not { } part
        )
            return;
        var (errors, formulas) = (new List<string>(), new List<string>());
        using var xml = Open(part);
        var (place, isText, awaitsValue) = ("", false, false);
        while (xml.Read())
            switch (xml.NodeType, xml.LocalName)
            {
                case (XmlNodeType.Element, "c"):
                    (place, isText, awaitsValue) = (
                        xml.GetAttribute("r") ?? "a cell",
                        xml.GetAttribute("t") == "str",
                        false
                    );
                    if (xml.GetAttribute("t") == "e")
                        errors.Add(place);
                    break;
                case (XmlNodeType.Element, "f"):
                    awaitsValue = !isText;
                    break;
                case (XmlNodeType.Element, "v") when awaitsValue:
                    awaitsValue = xml.IsEmptyElement || (xml.Read() && xml.NodeType != XmlNodeType.Text);
                    break;
                case (XmlNodeType.EndElement, "c") when awaitsValue:
                    formulas.Add(place);
                    break;
            }
        if (errors.Count > 0)
            reading.Warn($"Cells with an error, such as #DIV/0!, were read as empty: {Limits.List(errors)}.");
        if (formulas.Count > 0)
            reading.Warn(
                $"Formulas that were never computed were read as empty: {Limits.List(formulas)}. Open the workbook in a spreadsheet, and save it."
            );
    }

    private static XmlReader Open(ZipArchiveEntry part) =>
        XmlReader.Create(part.Open(), new XmlReaderSettings { CloseInput = true });

    /// <summary>An attribute of the element whose attribute <paramref name="key"/> has this value.</summary>
    private static string? Find(ZipArchive zip, string part, string key, string? value, string wanted)
    {
        if (value is null || zip.GetEntry(part) is not { } entry)
            return null;
        using var xml = Open(entry);
        while (xml.Read())
            if (xml.NodeType == XmlNodeType.Element && xml.GetAttribute(key) == value)
                while (xml.MoveToNextAttribute())
                    if (xml.LocalName == wanted)
                        return xml.Value;
        return null;
    }
}
