namespace ITableSmd;

/// <summary>Checkpoints on disk, as a versioned .npz that keeps every bit of the solver's state.</summary>
public static class CheckpointFile
{
    private const string StatePrefix = "state.";

    /// <summary>Saves a checkpoint. If the process is killed meanwhile, the previous one stays whole.</summary>
    /// <exception cref="TensorInputException">The file cannot be written.</exception>
    public static void Write(string path, Checkpoint checkpoint)
    {
        ArgumentNullException.ThrowIfNull(checkpoint);
        OutputFile.Write(path, stream =>
        {
            using var npz = new NpzWriter(stream);
            npz.WriteKind(OwnArchive.Checkpoint);
            npz.WriteModel(checkpoint.Model);
            npz.WriteSettings(checkpoint.Settings);
            npz.Text("data_fingerprint", checkpoint.DataFingerprint);
            npz.Strings("state_names", [.. checkpoint.State.Keys]);
            foreach (var (name, values) in checkpoint.State)
                npz.Doubles(StatePrefix + name, values);
        });
    }

    /// <summary>Reads a checkpoint, checking it against its checksums.</summary>
    /// <exception cref="TensorInputException">The file is not a whole checkpoint.</exception>
    public static Checkpoint Read(string path) => InputFile.Read(path, input =>
        {
            using var npz = input.Kind == FileKind.Zip ? new NpzReader(input, new Reading(new ReadOptions())) : null;
            if (npz?.ReadKind() != OwnArchive.Checkpoint)
                throw new TensorInputException("This is not a checkpoint. To start from a saved model, use --init.");
            var state = new Dictionary<string, double[]>();
            foreach (string name in npz.Strings("state_names"))
                state[name] = npz.Doubles(StatePrefix + name);
            string fingerprint = npz.OptionalText("data_fingerprint")
                ?? throw Limits.Truncated("it does not say which data it is for");
            return new Checkpoint(npz.ReadModel(), fingerprint, npz.ReadSettings(), state);
        });
}
