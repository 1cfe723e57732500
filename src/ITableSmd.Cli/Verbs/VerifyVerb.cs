using System.CommandLine;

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
    private readonly Option<bool> _details = new("--details")
    {
        Description = "After the summary, print every verdict with its reason. The JSON always has them.",
    };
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
        foreach (
            var option in new Option[]
            {
                _rank,
                _json,
                _details,
                _witnesses,
                _region,
                _steps,
                _replays,
                _samples,
                _claims,
            }
        )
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
            JsonOutput.Print(json => TheoryJson.Write(json, report, parsed.GetValue(_witnesses)));
        else
            TheoryText.Print(report, parsed.GetValue(_details));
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
}
