using System.CommandLine;
using ITableSmd.Plots;

namespace ITableSmd.Cli;

/// <summary><c>diagnose</c>: the checks that are made of a model by habit.</summary>
internal sealed class DiagnoseVerb
{
    private readonly Command _command = new(
        "diagnose",
        "Check whether a model can be trusted on its data, and find the cells that it fits worst."
    );
    private readonly ModelArguments _model;
    private readonly Option<int?> _top,
        _starts;
    private readonly Option<string> _splitHalf,
        _splitMode,
        _slices;
    private readonly Option<bool> _json;
    private readonly ReportFlag _page;
    private readonly FitArguments _fit;
    private readonly DataArguments _data;

    private DiagnoseVerb()
    {
        _model = new ModelArguments(_command);
        _top = _command.Flag<int?>("--top", "n", "The surprising cells and slices to list. Default: 10.");
        _splitHalf = _command.Flag<string>(
            "--split-half",
            null,
            "Fit two halves of the data apart, and compare them. Default: yes."
        );
        _splitHalf.AcceptOnlyFromAmong("yes", "no");
        _splitMode = _command.Flag<string>("--split-mode", "mode", "The mode to split. Default: the longest.");
        _starts = _command.Flag<int?>("--starts", "n", "The starts for each half. Default: 3.");
        _slices = _command.Flag<string>("--slices", "csv", "Save every slice's deviance, leverage and surprise.");
        _json = ModelArguments.JsonFlag(_command);
        _page = new ReportFlag(_command);
        _fit = new FitArguments(_command);
        _command.Options.Single(flag => flag.Name == "--loss").Description = ModelArguments.LossHelp;
        _data = new DataArguments(_command);
        _command.SetAction(Run);
    }

    public static Command Create() => new DiagnoseVerb()._command;

    private void Run(ParseResult parsed)
    {
        _page.Check(parsed);
        string? table = parsed.GetValue(_slices);
        if (table is not null)
        {
            OutputFile.CheckWritable(table);
            ModelArguments.CheckFlagNotInput(_slices.Name, table, [_model.Path(parsed), .. _data.Paths(parsed)]);
        }
        var saved = _model.Load(parsed);
        var loss = ModelArguments.LossOf(saved, _fit.NamedLoss(parsed));
        var file = _data.Load(parsed, FitArguments.ExcludesZero(loss));
        var options = Options(parsed, saved, file.Tensor.Modes);
        using var interruption = new Interruption();
        options.Fit.Cancellation = interruption.Token;
        var inspection = Inspection.Of(saved.Model, loss, file.Tensor, options);
        ModelArguments.WarnOfPositions(saved.Model, file.Tensor.Modes);
        Messages.Warn(inspection.Warnings);
        Messages.Warn(inspection.Diagnosis);
        if (table is not null)
            InspectionOutput.WriteSlices(table, inspection);
        if (parsed.GetValue(_json))
            JsonOutput.Print(json => InspectionOutput.WriteJson(json, inspection));
        else
            InspectionOutput.Print(inspection);
        _page.Write(parsed, $"Rank-{saved.Model.Rank} model of {Path.GetFileName(_data.Path(parsed))}", page =>
            page.Add(inspection, file.ValueName).Add("Factors", Plot.Factors(saved.Model)).Add(file)
        );
    }

    private InspectionOptions Options(ParseResult parsed, SavedModel saved, IReadOnlyList<TensorMode> modes)
    {
        var options = new InspectionOptions
        {
            Fit = _fit.Options(parsed),
            SplitHalf = parsed.GetValue(_splitHalf) != "no",
        };
        options.Top = parsed.GetValue(_top) ?? options.Top;
        options.Starts = parsed.GetValue(_starts) ?? options.Starts;
        options.SplitMode = parsed.GetValue(_splitMode) is { } mode ? ModeNames.Find(mode, modes) : null;
        ModelArguments.AddRecorded(saved, modes, options.Fit);
        _fit.AddRegularizers(parsed, modes, options.Fit);
        return options;
    }
}
