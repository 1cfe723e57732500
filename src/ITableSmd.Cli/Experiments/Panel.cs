namespace ITableSmd.Cli.Experiments;

/// <summary>A panel's data, and the model behind it if that is known.</summary>
internal sealed record PanelData(DataTensor Tensor, CpModel? Truth);

/// <summary>One plot of the paper's Section 5: a tensor, a loss and a rank.</summary>
/// <param name="Group">The figure, such as "gamma".</param>
/// <param name="Letter">The plot in it.</param>
/// <param name="Loss">The loss.</param>
/// <param name="Rank">The rank.</param>
/// <param name="Shape">The shape of synthetic data; null for data from a file.</param>
internal sealed record Panel(string Group, char Letter, Loss Loss, int Rank, int[]? Shape)
{
    public const string NoiseFree = "noise-free";

    /// <summary>The paper has no noise-free figure, and names the Uber data without showing a run or a rank.</summary>
    public static IReadOnlyList<Panel> All { get; } =
    [
        .. Row("gamma", 'a', Loss.Gamma, [150, 100, 150], 15, 20, 30),
        .. Row("gamma", 'd', Loss.Gamma, [300, 400, 300], 15, 20, 30),
        .. Row("poisson", 'a', Loss.Poisson, [150, 51, 152], 10, 15, 20),
        .. Row("poisson", 'd', Loss.Poisson, [300, 300, 300], 20, 30, 40),
        .. Row("bernoulli", 'a', Loss.Bernoulli, [100, 80, 100], 5, 7, 10),
        .. Row("bernoulli", 'd', Loss.Bernoulli, [50, 100, 200], 5, 7, 10),
        .. Row(NoiseFree, 'a', Loss.Gamma, [150, 100, 150], 15, 20, 30),
        .. Row("enron", 'a', Loss.Poisson, null, 3, 5, 7),
        .. Row("flickr", 'a', Loss.Bernoulli, null, 5, 10, 15),
        .. Row("uber", 'a', Loss.Poisson, null, 5, 10, 15),
    ];

    public string Name => $"{Group}-{Letter}";

    public bool IsSmall => Shape is null || Shape.Aggregate(1.0, (cells, size) => cells * size) < 1e7;

    /// <summary>The constant step that the paper gives.</summary>
    public double PrintedStep => Loss.Name == Loss.Gamma.Name ? 0.1 : 0.2;

    /// <summary>The panels that a word names: a figure, or one plot.</summary>
    public static Panel[] Named(string word) =>
        All.Where(panel => panel.Group == word || panel.Name == word).ToArray() is { Length: > 0 } panels
            ? panels
            : throw new TensorInputException(
                $"There is no panel '{word}'. Name a figure, or one plot of it: "
                    + string.Join(
                        ", ",
                        All.GroupBy(panel => panel.Group).Select(row => $"{row.Key}-a to {row.Last().Letter}")
                    )
                    + "."
            );

    public PanelData Draw(int seed)
    {
        var options = new SyntheticOptions { Seed = seed, NoiseFree = Group == NoiseFree };
        var synthetic = new Synthetic(Shape!, Rank, Loss, options);
        return new(synthetic.ToTensor(), synthetic.Truth);
    }

    /// <summary>Uniform factors: up to 0.5 for synthetic data and up to 1 for real data, as in the paper.</summary>
    public CpModel Start(IReadOnlyList<int> shape, int seed) =>
        new Synthetic(
            shape,
            Rank,
            Loss,
            new SyntheticOptions { Seed = seed, FactorMax = Shape is null ? 1 : 0.5 }
        ).Truth;

    private static IEnumerable<Panel> Row(string group, char first, Loss loss, int[]? shape, params int[] ranks) =>
        ranks.Select((rank, place) => new Panel(group, (char)(first + place), loss, rank, shape));
}
