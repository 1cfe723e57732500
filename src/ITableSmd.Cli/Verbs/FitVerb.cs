using System.CommandLine;

namespace ITableSmd.Cli;

/// <summary><c>fit</c>: fits a model to a file.</summary>
internal sealed class FitVerb
{
    private const string AllModes = "all";

    private readonly Command _command = new("fit", "Fit a CP model to a tensor.");
    private readonly Option<int?> _rank;
    private readonly Option<int> _starts;
    private readonly Option<string> _out,
        _absorb,
        _history,
        _checkpoint,
        _resume;
    private readonly Option<bool> _json,
        _mpi;
    private readonly Option<double?> _checkpointSeconds;
    private readonly ReportFlag _page;
    private readonly FitArguments _fit;
    private readonly DataArguments _data;

    private FitVerb()
    {
        _rank = _command.Flag<int?>(
            "--rank",
            "R",
            "The number of components. Without it, the rank, loss and prior are chosen by how well they predict."
        );
        _out = _command.Flag<string>("--out", "model", "Save the model: .npz, .ktensor, .mat or .csv.");
        _absorb = _command.Flag<string>(
            "--absorb-weights",
            "mode|all",
            "Save the model with weights of 1, multiplied into this mode's factor or shared among all."
        );
        _history = _command.Flag<string>("--history", "csv", "Save seconds, passes and objective.");
        _page = new ReportFlag(_command);
        _json = _command.Flag<bool>("--json", null, "Print the result as JSON.");
        _starts = _command.Flag<int>("--starts", "n", "Fit from this many starts, and keep the best.");
        _starts.DefaultValueFactory = _ => 1;
        _checkpoint = _command.Flag<string>(
            "--checkpoint",
            "file",
            "Save the fit's state here as it runs, and when it is stopped. A fit that ends by itself saves no final one."
        );
        _checkpointSeconds = _command.Flag<double?>(
            "--checkpoint-seconds",
            "s",
            "The time between checkpoints. Default: 60."
        );
        _resume = _command.Flag<string>(
            "--resume",
            "file",
            "Continue from a checkpoint; by default that of --checkpoint."
        );
        _resume.Arity = ArgumentArity.ZeroOrOne;
        _mpi = _command.Flag<bool>("--mpi", null, "Share the fit among the processes that mpiexec started.");
        _fit = new FitArguments(_command);
        _data = new DataArguments(_command);
        _command.SetAction(Run);
    }

    public static Command Create() => new FitVerb()._command;

    private int Run(ParseResult parsed)
    {
        if (!parsed.GetValue(_mpi))
        {
            Fit(parsed, null);
            return 0;
        }
        // Open MPI makes standard output a terminal, to which the runtime would write control codes before the result.
        Environment.SetEnvironmentVariable("TERM", "dumb");
        using var processes = MpiGroup.Start();
        try
        {
            processes.Together(() => Fit(parsed, processes));
            return 0;
        }
        catch (Exception error)
        {
            // Said before leaving the group, since the launcher ends the whole job at the first exit that is not 0.
            return Program.Report(error, quiet: processes.Index > 0);
        }
    }

    /// <summary>Of several processes, the first alone prints and saves.</summary>
    private void Fit(ParseResult parsed, MpiGroup? processes)
    {
        bool first = processes is not { Index: > 0 };
        EntryShare? share = processes is null ? null : new(processes.Index, processes.Count);
        int? rank = parsed.GetValue(_rank);
        if (rank is null && parsed.GetValue(_starts) != 1)
            throw new TensorInputException(
                "--starts needs --rank. A fit without a rank tries several starts by itself."
            );
        var loss = _fit.NamedLoss(parsed);
        if (loss is null && processes is not null)
            throw new TensorInputException("With --mpi no process sees all the data, so name the loss with --loss.");
        if (processes is not null && (_page.IsGiven(parsed) || parsed.GetValue(_starts) != 1))
            throw new TensorInputException(
                "--report and --starts need all the data in one process. Drop them; `itablesmd report` reads a saved model."
            );
        if (first)
            CheckOutputs(parsed);
        var options = _fit.Options(parsed);
        options.Processes = processes;
        AddCheckpoints(parsed, options, saves: first);
        var file = _data.Load(parsed, FitArguments.ExcludesZero(loss), share, quiet: !first);
        var data = file.Tensor;
        loss ??= rank is null ? null : FitArguments.SuggestLoss(data);
        _fit.AddRegularizers(parsed, data.Modes, options);
        if (parsed.GetValue(_absorb) is { } absorbing and not AllModes)
            ModeNames.Find(absorbing, data.Modes);
        using var interruption = new Interruption();
        options.Cancellation = interruption.Token;
        FitResult result;
        MultiStart? starts = null;
        using (var bar = new ProgressBar(options))
        {
            options.Progress = first ? bar.Callback : null;
            if (parsed.GetValue(_starts) is not 1 and int count)
                starts = MultiStart.Fit(data, rank!.Value, loss!, count, options);
            result = starts?.Best
                ?? (
                    loss is null ? Gcp.Fit(data, options)
                    : rank is null ? Gcp.Fit(data, loss, options)
                    : Gcp.Fit(data, rank.Value, loss, options)
                );
        }
        if (!first)
            return;
        Messages.Warn(result.Warnings);
        Messages.Warn(result.Diagnosis);
        Save(parsed, result);
        if (parsed.GetValue(_json))
            JsonOutput.Print(json => FitOutput.WriteJson(json, result, starts));
        else
            FitOutput.Print(result, starts);
        _page.Write(parsed, _data, file, result, starts);
    }

    private void CheckOutputs(ParseResult parsed)
    {
        _page.Check(parsed);
        if (parsed.GetValue(_absorb) is not null && parsed.GetValue(_out) is null)
            throw new TensorInputException("--absorb-weights changes the saved model. Add --out.");
        var paths = _data.Paths(parsed).Select(Path.GetFullPath).ToList();
        foreach (var flag in new[] { _out, _history, _checkpoint })
        {
            if (parsed.GetValue(flag) is not { } path)
                continue;
            if (flag == _out)
                ModelFile.CheckWritable(path);
            else
                OutputFile.CheckWritable(path);
            if (paths.Contains(Path.GetFullPath(path)) && !path.StartsWith("/dev/", StringComparison.Ordinal))
                throw new TensorInputException(
                    $"{flag.Name} would overwrite {path}, which this fit also uses. Choose another name."
                );
            paths.Add(Path.GetFullPath(path));
        }
    }

    private void AddCheckpoints(ParseResult parsed, FitOptions options, bool saves)
    {
        string? path = parsed.GetValue(_checkpoint);
        if (path is not null && saves)
            options.OnCheckpoint = CheckpointWriter(path);
        if (parsed.GetValue(_checkpointSeconds) is { } seconds)
            options.CheckpointSeconds = path is not null
                ? seconds
                : throw new TensorInputException("--checkpoint-seconds needs --checkpoint.");
        if (parsed.GetResult(_resume) is not null)
            options.Resume = CheckpointFile.Read(
                parsed.GetValue(_resume)
                    ?? path
                    ?? throw new TensorInputException("Name the checkpoint after --resume, or with --checkpoint.")
            );
    }

    /// <summary>A checkpoint is there to save work, so its failure must not cost any. A run of failures warns once.</summary>
    private static Action<Checkpoint> CheckpointWriter(string path)
    {
        bool isFailing = false;
        return checkpoint =>
        {
            try
            {
                CheckpointFile.Write(path, checkpoint);
                isFailing = false;
            }
            catch (TensorInputException error)
            {
                if (!isFailing)
                    Messages.Warn($"The checkpoint was not saved, and the fit goes on. {error.Message}");
                isFailing = true;
            }
        };
    }

    private void Save(ParseResult parsed, FitResult result)
    {
        var model = parsed.GetValue(_absorb) is { } mode
            ? result.AbsorbWeights(mode == AllModes ? null : mode)
            : result;
        if (parsed.GetValue(_out) is { } path)
            model.Save(path);
        if (parsed.GetValue(_history) is { } history)
            HistoryFile.Write(history, result.History);
    }
}
