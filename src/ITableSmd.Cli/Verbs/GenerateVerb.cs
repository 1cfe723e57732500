using System.CommandLine;

namespace ITableSmd.Cli;

/// <summary><c>generate</c>: synthetic data, and the model that it is drawn from.</summary>
internal static class GenerateVerb
{
    private static readonly string[] NpyEndings = [".npy", ".npy.gz"];

    public static Command Create()
    {
        var command = new Command("generate", "Draw a random model, and data from it under a loss's distribution.");
        var loss = command.Flag<string>("--loss", "name", $"One of {string.Join(", ", Loss.Names)}.", required: true);
        var shape = command.Flag<string>("--shape", "sizes", "Such as 150,51,152.", required: true);
        var rank = command.Flag<int>("--rank", "r", "The number of components.", required: true);
        var output = command.Flag<string>(
            "--out",
            "data",
            "The tensor to write, in any format of convert. A dense .npy may be larger than memory.",
            required: true
        );
        var truth = command.Flag<string>("--truth", "model", "Where to write the true model.");
        var type = command.CellTypeFlag("float64");
        var options = OptionFlags(command);
        command.SetAction(parsed =>
        {
            string dataPath = parsed.GetRequiredValue(output);
            string? truthPath = parsed.GetValue(truth);
            bool npy = NpyEndings.Any(ending => dataPath.EndsWith(ending, StringComparison.OrdinalIgnoreCase));
            StoredType? stored = type(parsed);
            if (stored is not null && !npy)
                throw new TensorInputException("--type applies only when --out is a .npy file.");
            CheckWritable(dataPath, truthPath);
            var settings = options(parsed);
            var distribution = Loss.Parse(parsed.GetRequiredValue(loss));
            var synthetic = new Synthetic(
                DataArguments.ParseShape(parsed.GetRequiredValue(shape)),
                parsed.GetRequiredValue(rank),
                distribution,
                settings
            );
            if (settings.Nonzeros is null && npy)
                TensorFile.WriteNpy(dataPath, synthetic.Truth.Shape, synthetic.Chunks(), stored ?? StoredType.Real64);
            else
                Messages.Warn(TensorFile.Write(dataPath, synthetic.ToTensor(), stored));
            if (truthPath is not null)
                ModelFile.Write(truthPath, new SavedModel(synthetic.Truth) { Loss = distribution.Name });
        });
        return command;
    }

    private static Func<ParseResult, SyntheticOptions> OptionFlags(Command command)
    {
        var seed = command.Flag<int>("--seed", "n", "Seeds the model and the data. Default: 0.");
        var factorMax = command.Flag<double?>(
            "--factor-max",
            "a",
            "Factors are uniform on (0, a); default 0.5. For a signed model they are uniform on (-a, a); by default its cells have variance 1."
        );
        var gammaShape = command.Flag<double?>("--gamma-shape", "k", "Gamma noise has variance m²/k. Default: 1.");
        var noise = command.Flag<double?>("--noise", "sd", "The deviation of Gaussian or Huber noise. Default: 0.1.");
        var noiseFree = command.Flag<bool>("--noise-free", null, "Each cell holds its expected value.");
        var missing = command.Flag<double>("--missing", "share", "The probability that a cell is missing.");
        var nonzeros = command.Flag<int?>(
            "--nonzeros",
            "n",
            "Draw sparse poisson or bernoulli data with this many nonzeros, from skewed factors."
        );
        var threads = command.Flag<int?>("--threads", "n", "Default: one for each processor. The data is the same.");
        return parsed =>
            new()
            {
                Seed = parsed.GetValue(seed),
                FactorMax = parsed.GetValue(factorMax),
                GammaShape = parsed.GetValue(gammaShape),
                Noise = parsed.GetValue(noise),
                NoiseFree = parsed.GetValue(noiseFree),
                Missing = parsed.GetValue(missing),
                Nonzeros = parsed.GetValue(nonzeros),
                Threads = parsed.GetValue(threads),
            };
    }

    private static void CheckWritable(string dataPath, string? truthPath)
    {
        TensorFile.CheckWritable(dataPath);
        if (truthPath is null)
            return;
        ModelFile.CheckWritable(truthPath);
        if (Path.GetFullPath(truthPath) == Path.GetFullPath(dataPath))
            throw new TensorInputException("--out and --truth are the same file. Give one of them another name.");
    }
}
