using System.CommandLine;

namespace ITableSmd.Cli;

/// <summary><c>project</c>: the rows of new slices under a fitted model.</summary>
internal static class ProjectVerb
{
    public static Command Create()
    {
        var command = new Command("project", "Fit rows for new labels of one mode, leaving the rest unchanged.");
        var model = new ModelArguments(command);
        var modeName = ModelArguments.Flag<string>(
            command,
            "--mode",
            "mode",
            "The model's mode that DATA holds new slices of, by name or number from 1."
        );
        modeName.Required = true;
        var output = ModelArguments.Flag<string>(command, "--out", "model", "Save the model of the new slices.");
        var asJson = ModelArguments.JsonFlag(command);
        var fit = new FitArguments(command);
        var data = new DataArguments(command);
        command.SetAction(parsed =>
        {
            string? path = parsed.GetValue(output);
            if (path is not null)
            {
                ModelFile.CheckWritable(path);
                ModelArguments.CheckNotInput(path, [model.Path(parsed), .. data.Paths(parsed)]);
            }
            var saved = model.Load(parsed);
            var loss = ModelArguments.LossOf(saved, fit.NamedLoss(parsed));
            int mode = ModeNames.Find(parsed.GetRequiredValue(modeName), saved.Model.Modes);
            var options = fit.Options(parsed);
            options.Regularizer = BoundsOf(saved, mode);
            fit.AddRegularizers(parsed, saved.Model.Modes, options);
            var slices = data.Read(parsed, FitArguments.ExcludesZero(loss));
            using var interruption = new Interruption();
            options.Cancellation = interruption.Token;
            var result = Projection.Fit(saved.Model, loss, slices, mode, options);
            ModelArguments.WarnOfPositions(saved.Model, slices.Modes);
            Messages.Warn(result.Warnings);
            Messages.Warn(result.Diagnosis);
            if (path is not null)
                result.Save(path);
            Print(result, mode, parsed.GetValue(asJson));
        });
        return command;
    }

    /// <summary>Bounds hold for new rows as for the old; what a fit asked of whole columns does not.</summary>
    private static Regularizer BoundsOf(SavedModel saved, int mode) =>
        (saved.Options.GetValueOrDefault("regularizers")?.Split("; ").ElementAtOrDefault(mode) ?? "")
            .Replace("E+", "E", StringComparison.Ordinal)
            .Split('+')
            .Select(name => name == "simplex" ? "nonnegative" : name)
            .Where(name => name == "nonnegative" || name.StartsWith("box:", StringComparison.Ordinal))
            .Aggregate(Regularizer.None, (bounds, name) => bounds.And(Regularizer.Parse(name)));

    private static void Print(FitResult result, int mode, bool asJson)
    {
        var (model, rows) = (result.Model, result.Model.Factor(mode).ToRowArrays());
        if (asJson)
        {
            JsonOutput.Print(json =>
            {
                FitOutput.WriteJson(json, result);
                json.Objects("rows", rows.Index(), row =>
                {
                    json.WriteString("label", model.Modes[mode].LabelOf(row.Index));
                    json.Numbers("values", row.Item);
                });
            });
            return;
        }
        var csv = new CsvWriter(Console.Out);
        csv.Row([
            Messages.Printable(ModeNames.Of(model.Modes, mode)),
            .. Enumerable.Range(1, model.Rank).Select(r => $"component{r}"),
        ]);
        foreach (var (i, row) in rows.Index())
            csv.Row([Messages.Printable(model.Modes[mode].LabelOf(i))], row);
    }
}
