using System.Globalization;
using System.Text.Json;

namespace ITableSmd.Cli;

/// <summary>A finished fit as text and as JSON.</summary>
internal static class FitOutput
{
    private const int ComponentsShown = 10;
    private const int EntriesShown = 3;

    public static void WriteJson(Utf8JsonWriter json, FitResult result, MultiStart? starts = null)
    {
        json.Number("objective", result.Objective);
        json.WriteBoolean("objectiveIsEstimate", result.ObjectiveIsEstimate);
        json.Number("seconds", starts?.Seconds ?? result.Seconds);
        json.Number("passes", result.Passes);
        json.WriteString("stopReason", Words.Of(result.StopReason));
        json.Number("stationarity", result.Stationarity);
        json.Number("dispersion", result.Uncertainty?.Dispersion ?? double.NaN);
        json.WriteString("loss", result.Loss.Name);
        json.WriteNumber("rank", result.Model.Rank);
        json.Numbers("shape", result.Model.Shape);
        json.Numbers("weights", result.Model.Weights);
        json.WriteStartObject("settings");
        foreach (var (name, value) in result.Settings)
            json.WriteString(name, value);
        json.WriteEndObject();
        json.Warnings(result.Warnings);
        json.Diagnosis(result.Diagnosis);
        if (result.Choice is { } choice)
        {
            json.WriteStartObject("choice");
            json.WriteString("measure", choice.Measure);
            json.Number("expectedError", choice.ExpectedError);
            json.Number("baselineError", choice.BaselineError);
            json.WriteNumber("averagedFits", choice.AveragedFits);
            json.Strings("reasons", choice.Reasons);
            json.WriteEndObject();
        }
        if (starts is null)
            return;
        json.Number("agreement", starts.Agreement);
        json.Objects("starts", starts.Fits.Zip(starts.MatchScores), start =>
        {
            json.Number("objective", start.First.Objective);
            json.Number("matchScore", start.Second);
            json.WriteNumber("seed", int.Parse(start.First.Settings["seed"], CultureInfo.InvariantCulture));
            json.Diagnosis(start.First.Diagnosis);
        });
    }

    public static void Print(FitResult result, MultiStart? starts = null)
    {
        var model = result.Model;
        if (result.Choice is { } choice)
        {
            foreach (string reason in choice.Reasons)
                Console.WriteLine(Messages.Printable(reason));
            Console.WriteLine();
        }
        Console.WriteLine($"model      rank {model.Rank}, {string.Join(" x ", model.Shape)}, {result.Loss.Name} loss");
        Console.WriteLine(
            $"objective  {result.Objective:G10}{(result.ObjectiveIsEstimate ? " (estimated from sampled zeros)" : "")}, from {result.History[0].Objective:G6}"
        );
        Console.WriteLine(
            $"stopped    {Words.Of(result.StopReason)} after {result.Seconds:G3} s and {result.Passes:0.##} passes of method {result.Settings["method"]}{(double.IsNaN(result.Stationarity) ? "" : $"; one more step would change it by {100 * result.Stationarity:G2}%")}"
        );
        if (starts is not null)
            Console.WriteLine(
                $"starts     {starts.AgreeingFits} of {starts.Fits.Count} found this model; the others' mean match with it is {starts.Agreement:F3}"
            );
        Console.WriteLine(
            $"diagnosis  {FindingOutput.Codes(result.Diagnosis)}{(result.Diagnosis.Count > 0 ? ": do not trust this model; the warnings say why" : "")}"
        );
        Console.WriteLine();
        Console.WriteLine("component      weight  largest entries of each mode");
        foreach (var component in ComponentSummary.Of(model, EntriesShown).Take(ComponentsShown))
        {
            var modes = Enumerable
                .Range(0, model.Order)
                .Select(n => string.Join(", ", component.Top(n).Select(entry => entry.Label)));
            Console.WriteLine(
                Messages.Printable($"{component.Index + 1, 9}  {component.Weight, 10:G5}  {string.Join(" | ", modes)}")
            );
        }
        if (model.Rank > ComponentsShown)
            Console.WriteLine($"and {model.Rank - ComponentsShown} more");
    }
}
