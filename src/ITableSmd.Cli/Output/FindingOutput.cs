using System.Text.Json;

namespace ITableSmd.Cli;

/// <summary>What is wrong with a model, as text and as JSON. Components, modes and indices count from 1.</summary>
internal static class FindingOutput
{
    /// <summary>The codes, for a line of a summary; the messages go to standard error.</summary>
    public static string Codes(IReadOnlyList<Finding> findings) =>
        findings.Count == 0
            ? "nothing found"
            : string.Join(", ", findings.Select(finding => Words.Of(finding.Code)).Distinct());

    public static void Diagnosis(this Utf8JsonWriter json, IReadOnlyList<Finding> findings) =>
        json.Objects("diagnosis", findings, finding =>
        {
            json.WriteString("code", Words.Of(finding.Code));
            json.WriteString("message", FlagNames.In(finding.Message));
            json.Numbers("components", finding.Components.Select(place => place + 1));
            json.Objects("slices", finding.Slices, json.Slice);
        });

    public static void Slice(this Utf8JsonWriter json, TensorSlice slice)
    {
        json.WriteNumber("mode", slice.Mode + 1);
        json.WriteNumber("index", slice.Index + 1);
        json.WriteString("label", slice.Label);
    }
}
