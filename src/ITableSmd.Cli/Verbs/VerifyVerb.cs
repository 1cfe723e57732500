using System.CommandLine;
using System.Text.Json;

namespace ITableSmd.Cli;

/// <summary><c>verify</c>: checks the paper's theory on a file.</summary>
internal sealed class VerifyVerb
{
    private readonly Command _command = new("verify", "Check the paper's conditions for a tensor and a method.");
    private readonly Option<int> _rank = new("--rank")
    {
        Description = "The number of components.",
        HelpName = "R",
        Required = true,
    };
    private readonly Option<bool> _json = new("--json") { Description = "Print the report as JSON." };
    private readonly Option<bool> _witnesses = new("--witnesses")
    {
        Description = "With --json, print each constant's worst pair of points, and not only those that violate.",
    };
    private readonly Option<string> _region = new("--region")
    {
        Description =
            "Where the constants are to hold: around:FACTOR of the start, or box:LOWER,UPPER. Default: around:2.",
        HelpName = "region",
    };
    private readonly Option<int?> _steps = new("--steps")
    {
        Description = "The steps of each observed run. Default: 300.",
        HelpName = "n",
    };
    private readonly Option<int?> _replays = new("--replays")
    {
        Description = "The steps at which expectations are taken. Default: 3 to 12.",
        HelpName = "n",
    };
    private readonly Option<int?> _samples = new("--samples")
    {
        Description = "The batches drawn for each block if there are too many to enumerate. Default: 12 to 200.",
        HelpName = "n",
    };
    private readonly Option<string[]> _claims = new("--claim")
    {
        Description = "Look for a counterexample to a constant, such as upper-smoothness=0.5. May be repeated.",
        HelpName = "name=value",
    };
    private readonly ReportFlag _page;
    private readonly FitArguments _fit;
    private readonly DataArguments _data;

    private VerifyVerb()
    {
        foreach (var option in new Option[] { _rank, _json, _witnesses, _region, _steps, _replays, _samples, _claims })
            _command.Add(option);
        _page = new ReportFlag(_command);
        _fit = new FitArguments(_command);
        _data = new DataArguments(_command);
        _command.SetAction(Run);
    }

    public static Command Create() => new VerifyVerb()._command;

    private void Run(ParseResult parsed)
    {
        if (parsed.GetValue(_witnesses) && !parsed.GetValue(_json))
            throw new TensorInputException("--witnesses needs --json.");
        _page.Check(parsed);
        var loss = _fit.NamedLoss(parsed);
        var options = _fit.Options(parsed);
        var verify = Options(parsed);
        var data = _data.Read(parsed, FitArguments.ExcludesZero(loss));
        loss ??= FitArguments.SuggestLoss(data);
        _fit.AddRegularizers(parsed, data.Modes, options);
        var report = Gcp.Verify(data, parsed.GetValue(_rank), loss, options, verify);
        Messages.Warn(report.Warnings);
        if (parsed.GetValue(_json))
            JsonOutput.Print(json => WriteJson(json, report, parsed.GetValue(_witnesses)));
        else
            Print(report);
        _page.Write(parsed, _data, data, report);
    }

    private VerifyOptions Options(ParseResult parsed)
    {
        var verify = new VerifyOptions { Replays = parsed.GetValue(_replays), Samples = parsed.GetValue(_samples) };
        verify.Steps = parsed.GetValue(_steps) ?? verify.Steps;
        if (parsed.GetValue(_region) is { } region)
            verify.Region = Region.Parse(region);
        foreach (string claim in parsed.GetValue(_claims) ?? [])
        {
            if (claim.Split('=') is not [var name, var number] || !double.TryParse(number, out double value))
                throw new TensorInputException(
                    $"--claim takes a name and a number, such as upper-smoothness=0.5, not '{claim}'."
                );
            if (!verify.Claims.TryAdd(name, value))
                throw new TensorInputException($"--claim names {name} twice. Give it once.");
        }
        return verify;
    }

    private static void Print(TheoryReport report)
    {
        Console.WriteLine(Wrap(report.Summary, 0));
        foreach (var group in report.Conditions.GroupBy(condition => condition.Subject))
        {
            Console.WriteLine();
            Console.WriteLine(
                group.Key switch
                {
                    ConditionSubject.Problem => $"The problem, on the region {report.Region}",
                    ConditionSubject.Configuration => $"The method {report.Settings["method"]}, as configured",
                    ConditionSubject.CertifiedRun => "The certified run",
                    ConditionSubject.PrintedStatement => "Statements whose proofs have gaps, taken as printed, on the certified run",
                }
            );
            foreach (var condition in group)
            {
                Console.WriteLine($"  {Words.Of(condition.Status), -14}  {condition.Name}");
                Console.WriteLine(Wrap(condition.Detail, 20));
            }
        }
    }

    private static string Wrap(string text, int indent)
    {
        const int Width = 110;
        var lines = new List<string>();
        foreach (string word in Messages.Printable(text).Split(' '))
            if (lines.Count > 0 && lines[^1].Length + word.Length < Width)
                lines[^1] += " " + word;
            else
                lines.Add(new string(' ', indent) + word);
        return string.Join(Environment.NewLine, lines);
    }

    private static void WriteJson(Utf8JsonWriter json, TheoryReport report, bool allWitnesses)
    {
        json.WriteString("summary", report.Summary);
        json.WriteBoolean("isCovered", report.IsCovered);
        json.WriteString("region", report.Region.ToString());
        json.Objects("conditions", report.Conditions, condition => WriteCondition(json, condition, allWitnesses));
        WriteConstants(json, report.Constants);
        json.Number("stepSize", report.StepSize);
        json.Number("certifiedStepSize", report.CertifiedStepSize);
        json.Number("practicalStepSize", report.PracticalStepSize);
        WriteSettings(json, "settings", report.Settings);
        WriteSettings(json, "certifiedSettings", report.CertifiedSettings);
        json.Objects("descent", report.Descent, check => WriteDescent(json, check));
        json.Objects("configuredRun", report.ConfiguredRun, point => WritePoint(json, point, isCertified: false));
        json.Objects("certifiedRun", report.CertifiedRun, point => WritePoint(json, point, isCertified: true));
        json.Strings("warnings", report.Warnings);
    }

    private static void WriteCondition(Utf8JsonWriter json, Condition condition, bool allWitnesses)
    {
        json.WriteString("name", condition.Name);
        json.WriteString("status", Words.Of(condition.Status));
        json.WriteString("subject", Words.Of(condition.Subject));
        json.WriteString("detail", condition.Detail);
        json.Number("margin", condition.Margin);
        json.WriteStartObject("figures");
        foreach (var (name, value) in condition.Figures)
            json.Number(name, value);
        json.WriteEndObject();
        if (condition.Witness.Count == 0 || !(allWitnesses || condition.Status == ConditionStatus.Violated))
            return;
        json.Objects("witness", condition.Witness, model =>
            json.Objects("factors", Enumerable.Range(0, model.Order).Select(model.Factor), factor =>
            {
                json.WriteNumber("rows", factor.RowCount);
                json.Numbers("columnMajor", factor.ToColumnMajorArray());
            })
        );
    }

    private static void WriteConstants(Utf8JsonWriter json, TheoryConstants constants)
    {
        json.WriteStartObject("constants");
        json.Number("upperSmoothness", constants.UpperSmoothness);
        json.Number("lowerSmoothness", constants.LowerSmoothness);
        json.Number("strongConvexity", constants.StrongConvexity);
        json.Number("mirrorLipschitz", constants.MirrorLipschitz);
        json.Number("weakConvexity", constants.WeakConvexity);
        json.Number("gradientLipschitz", constants.GradientLipschitz);
        json.Number("fiberLipschitz", constants.FiberLipschitz);
        json.Number("v1", constants.V1);
        json.Number("v2", constants.V2);
        json.Number("vGamma", constants.VGamma);
        json.Number("tau", constants.Tau);
        json.Number("gammaBar", constants.GammaBar);
        json.WriteEndObject();
    }

    private static void WriteSettings(Utf8JsonWriter json, string name, IReadOnlyDictionary<string, string> settings)
    {
        json.WriteStartObject(name);
        foreach (var (key, value) in settings)
            json.WriteString(key, value);
        json.WriteEndObject();
    }

    private static void WriteDescent(Utf8JsonWriter json, DescentCheck check)
    {
        json.WriteNumber("step", check.Step);
        json.Number("expectedChange", check.ExpectedChange);
        json.Number("allowedChange", check.AllowedChange);
        json.Number("halfWidth", check.HalfWidth);
        json.WriteNumber("outcomes", check.Outcomes);
        json.WriteBoolean("isExact", check.IsExact);
    }

    private static void WritePoint(Utf8JsonWriter json, RunPoint point, bool isCertified)
    {
        json.WriteNumber("step", point.Step);
        json.Number("objective", point.Objective);
        json.Number("stationarity", point.Stationarity);
        json.Number("blockStationarity", point.BlockStationarity);
        json.Number("pathLength", point.PathLength);
        json.Number("divergence", point.Divergence);
        if (!isCertified)
            return;
        json.Number("gamma", point.Gamma);
        json.Number("upsilon", point.Upsilon);
        json.Number("lyapunov", point.Lyapunov);
        json.Number("objectiveTerm", point.ObjectiveTerm);
        json.Number("moveTerm", point.MoveTerm);
        json.Number("earlierMoveTerm", point.EarlierMoveTerm);
        json.Number("varianceTerm", point.VarianceTerm);
        json.Number("divergenceBound", point.DivergenceBound);
        json.Number("squaredStationarityBound", point.SquaredStationarityBound);
    }
}
