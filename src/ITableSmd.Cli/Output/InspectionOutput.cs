using System.Text.Json;

namespace ITableSmd.Cli;

/// <summary>An inspection as text, as JSON and as a table of slices.</summary>
internal static class InspectionOutput
{
    public static void WriteJson(Utf8JsonWriter json, Inspection inspection)
    {
        void WriteSlice(SliceFit slice)
        {
            json.Slice(slice.Slice);
            json.Number("cells", slice.Cells);
            json.Number("deviance", slice.Deviance);
            json.Number("leverage", slice.Leverage);
            json.Number("surprise", slice.Surprise);
        }
        json.WriteString("loss", inspection.Loss.Name);
        json.Number("devianceExplained", inspection.Score.DevianceExplained);
        json.Number("meanDeviance", inspection.Score.MeanDeviance);
        json.WriteBoolean("isEstimate", inspection.Score.IsEstimate);
        json.Diagnosis(inspection.Diagnosis);
        json.Number("coreConsistency", inspection.CoreConsistency);
        json.WritePropertyName("splitHalf");
        if (inspection.SplitHalf is { } halves)
        {
            json.WriteStartObject();
            json.WriteNumber("mode", halves.Mode + 1);
            json.Number("agreement", halves.Agreement);
            json.Number("matchWithModel", halves.MatchWithModel);
            json.WriteEndObject();
        }
        else
            json.WriteNullValue();
        json.Number("dispersion", inspection.Dispersion);
        json.WriteString("betterLoss", inspection.BetterLoss?.Name);
        json.WriteString("betterLossReason", inspection.BetterLossReason);
        json.Objects("surprisingCells", inspection.SurprisingCells, cell =>
        {
            json.Numbers("index", cell.Index.Select(i => i + 1));
            json.Strings("labels", cell.Labels);
            json.Number("observed", cell.Observed);
            json.Number("fitted", cell.Fitted);
            json.Number("residual", cell.Residual);
        });
        json.Objects("surprisingSlices", inspection.SurprisingSlices, WriteSlice);
        json.Objects("slices", AllSlices(inspection), WriteSlice);
        json.Warnings(inspection.Warnings);
    }

    public static void WriteSlices(string path, Inspection inspection) => CsvWriter.Write(path, csv =>
        {
            csv.Row(["mode", "label", "cells", "deviance", "leverage", "surprise"]);
            foreach (var slice in AllSlices(inspection))
                csv.Row(
                    [ModeNames.Of(inspection.Modes, slice.Slice.Mode), slice.Slice.Label],
                    [slice.Cells, slice.Deviance, slice.Leverage, slice.Surprise]
                );
        });

    public static void Print(Inspection inspection)
    {
        static void Line(string text) => Console.WriteLine(Messages.Printable(text));
        static string Figure(double value, string format, string unit = "") =>
            double.IsNaN(value) ? "not defined" : value.ToString(format, null) + unit;
        string Name(int mode) => ModeNames.Of(inspection.Modes, mode);
        void Slices(string heading, IEnumerable<SliceFit> slices)
        {
            Line($"\n{heading}\n  surprise    deviance       cells  leverage  slice");
            foreach (var each in slices)
                Line(
                    $"{each.Surprise, 10:F1}  {each.Deviance, 10:G4}  {each.Cells, 10:G6}  {each.Leverage, 8:F3}  {Name(each.Slice.Mode)} {each.Slice.Label}"
                );
        }

        Line($"diagnosis           {FindingOutput.Codes(inspection.Diagnosis)}");
        Line(
            $"deviance explained  {Figure(100 * inspection.Score.DevianceExplained, "F3", "%")} under the {inspection.Loss.Name} loss{(inspection.Score.IsEstimate ? ", estimated from sampled zeros" : "")}"
        );
        Line(
            $"core consistency    {Figure(inspection.CoreConsistency, "G4", " (near 100 is good; under 50, the rank is too high)")}"
        );
        if (inspection.SplitHalf is { } halves)
            Line(
                $"split-half          {halves.Agreement:F3} between the odd and even slices of {Name(halves.Mode)}, and {halves.MatchWithModel:F3} with the model (0.95 is good)"
            );
        Line($"dispersion          {Figure(inspection.Dispersion, "G4")}");
        if (inspection.BetterLoss is { } better)
            Line($"better loss         --loss {better.Name}, because {inspection.BetterLossReason}");
        Line("\nmost surprising cells\n  residual    observed      fitted  cell");
        foreach (var cell in inspection.SurprisingCells)
            Line(
                $"{cell.Residual, 10:F1}  {cell.Observed, 10:G5}  {cell.Fitted, 10:G5}  {string.Join(", ", cell.Labels)}"
            );
        Slices("most surprising slices", inspection.SurprisingSlices);
        Slices(
            "greatest leverage in each mode",
            inspection.Modes.Select((_, mode) => inspection.Slices(mode).MaxBy(slice => slice.Leverage)!)
        );
    }

    private static IEnumerable<SliceFit> AllSlices(Inspection inspection) =>
        Enumerable.Range(0, inspection.Modes.Count).SelectMany(inspection.Slices);
}
