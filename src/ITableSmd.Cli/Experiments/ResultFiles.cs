namespace ITableSmd.Cli.Experiments;

/// <summary>The output folder: tables of the end of every run and the course of every trial, and a picture for each figure.</summary>
internal sealed class ResultFiles
{
    private static readonly string[] Columns =
    [
        "panel",
        "method",
        "steps",
        "stepRule",
        "stepSize",
        "trial",
        "seconds",
        "passes",
        "objective",
        "mse",
    ];

    private readonly string _folder,
        _runs,
        _curves;

    /// <summary>Makes the folder, and finds out now whether the files can be written.</summary>
    public ResultFiles(string folder)
    {
        try
        {
            Directory.CreateDirectory(folder);
        }
        catch (Exception error) when (error is IOException or UnauthorizedAccessException or ArgumentException)
        {
            throw new TensorInputException($"Cannot make the folder '{folder}': {error.Message} Give another --out.");
        }
        _folder = folder;
        (_runs, _curves) = (Path.Combine(folder, "runs.csv"), Path.Combine(folder, "curves.csv"));
        OutputFile.CheckWritable(_runs);
        OutputFile.CheckWritable(_curves);
    }

    public void Write(IReadOnlyList<PanelResult> results)
    {
        var trials = results.SelectMany(result => result.Trials.Select(trial => (result.Panel, Trial: trial)));
        CsvWriter.Write(_runs, csv =>
        {
            csv.Row([.. Columns, "outcome"]);
            foreach (var (panel, trial) in trials)
                Cells(csv, panel, trial, trial.Last).Text(trial.Outcome).EndRow();
        });
        CsvWriter.Write(_curves, csv =>
        {
            csv.Row(Columns);
            foreach (var (panel, trial) in trials.Where(each => each.Trial.Number > 0))
            foreach (var point in trial.Curve)
                Cells(csv, panel, trial, point).EndRow();
        });
        foreach (var figure in results.GroupBy(result => result.Panel.Group))
            Figures.Draw(figure)?.Save(Path.Combine(_folder, figure.Key + ".svg"));
    }

    private static CsvWriter Cells(CsvWriter csv, Panel panel, Trial trial, CurvePoint point)
    {
        var (method, steps, rule, size) = trial.Contender;
        csv.Text(panel.Name)
            .Text(Words.Of(method))
            .Text(Words.Of(steps))
            .Text(rule is { } known ? Words.Of(known) : "");
        foreach (
            double value in (double[])
                [size ?? double.NaN, trial.Number, point.Seconds, point.Passes, point.Objective, point.Mse]
        )
            _ = double.IsNaN(value) ? csv.Text("") : csv.Number(value);
        return csv;
    }
}
