using static ITableSmd.Plots.Given;
using static ITableSmd.Plots.Html;

namespace ITableSmd.Plots;

/// <summary>
/// One HTML page that needs no script, other file or network, in the reader's light or dark theme. Sections appear in
/// the order in which they are added, and each Add returns the report.
/// </summary>
/// <param name="title">The page's heading.</param>
public sealed class HtmlReport(string title)
{
    private readonly string _title = NotNull(title);
    private readonly List<XElement?> _parts = [];
    private bool _hasFit;

    /// <summary>How the factors of models that are added from now on are drawn.</summary>
    public FactorOptions Factors
    {
        get;
        set => field = NotNull(value);
    } = new();

    /// <summary>Rewrites the page's warnings, findings and other paragraphs, as for a program with its own names for the options.</summary>
    public Func<string, string>? Reword { get; set; }

    /// <summary>Adds a tensor's shape, counts and labels.</summary>
    public HtmlReport Add(DataTensor data) => With([Tag("h2", "Data"), .. DataView.Of(NotNull(data))]);

    /// <summary>Adds a tensor with the name of its values, if they have one, and warnings about it.</summary>
    public HtmlReport Add(DataTensor data, string? valueName, IEnumerable<string> warnings) =>
        With([Tag("h2", "Data"), .. DataView.Of(NotNull(data), valueName), .. Warnings(NoneNull(warnings))]);

    /// <summary>Adds a file's tensor, with the name of its value column and the reader's warnings.</summary>
    public HtmlReport Add(LoadedTensor file) => Add(NotNull(file).Tensor, file.ValueName, file.Warnings);

    /// <summary>Adds an inspection's findings, figures and pictures. After a fit, whose findings come first, it adds none.</summary>
    public HtmlReport Add(Inspection inspection, string? valueName = null) =>
        With([
            Tag("h2", "Diagnosis"),
            .. InspectionView.Of(NotNull(inspection), valueName, _hasFit ? [] : inspection.Diagnosis),
        ]);

    /// <summary>Adds a model's components and factors.</summary>
    public HtmlReport Add(CpModel model) => Add(new SavedModel(NotNull(model)));

    /// <summary>Adds a saved model with what its file records of the fit and, if given, its score on data.</summary>
    public HtmlReport Add(SavedModel saved, Score? score = null) =>
        With(Fit(NotNull(saved), isEstimate: false, score, remarks: [], Convergence(saved)));

    /// <summary>Adds a fit's result, findings, warnings, components, factors, convergence and settings and, if given, its score.</summary>
    public HtmlReport Add(FitResult fit, Score? score = null) =>
        WithFit(NotNull(fit), score, [], Plot.Convergence(fit));

    /// <summary>Adds the best of several starts as a fit, with the others' agreement and the convergence of the best 20.</summary>
    public HtmlReport Add(MultiStart starts, Score? score = null)
    {
        var best = NotNull(starts).Best;
        var convergence = Plot.Convergence(starts.Fits.OrderBy(fit => fit.Objective).Take(20));
        return WithFit(best, score, FitView.Starts(starts), convergence);
    }

    /// <summary>Adds a rank sweep's recommendation, picture and figures.</summary>
    public HtmlReport Add(RankSweep sweep) =>
        With([Tag("h2", "Choice of rank"), .. RankView.Of(NotNull(sweep), isBrief: false)]);

    /// <summary>Adds every verdict of a theory report, the feasible region, the Lyapunov terms and the constants.</summary>
    public HtmlReport Add(TheoryReport report) => With(TheoryView.Sections(NotNull(report)));

    /// <summary>Adds a picture under a heading.</summary>
    public HtmlReport Add(string heading, Figure figure) =>
        With([Tag("h2", Label(NotNull(heading), 120)), NotNull(figure).Inline()]);

    /// <summary>The whole page.</summary>
    public string ToHtml()
    {
        string version = typeof(HtmlReport).Assembly.GetName().Version!.ToString(3);
        return Page(_title, [.. _parts.Select(Reworded), Classed("footer", "note", $"Made with ITableSmd {version}.")]);
    }

    /// <summary>Writes the page, whole or not at all.</summary>
    /// <exception cref="TensorInputException">The file cannot be written.</exception>
    public void Save(string path) => OutputFile.WriteText(NotNull(path), file => file.WriteLine(ToHtml()));

    private static Figure? Convergence(SavedModel saved) =>
        saved.History.Count == 0 ? null : ConvergenceCharts.Draw([new("", saved.History)], "objective", floor: null);

    private XElement?[] Fit(
        SavedModel saved,
        bool isEstimate,
        Score? score,
        IEnumerable<XElement?> remarks,
        Figure? convergence
    ) =>
        [
            FitView.Headline(saved, isEstimate, score),
            score is null ? null : FitView.Explained(score),
            .. remarks,
            .. ModelView.Sections(saved.Model, Factors),
            convergence is null ? null : Tag("h2", "Convergence"),
            convergence?.Inline(),
            Settings("Settings of the fit", saved.Options),
        ];

    private HtmlReport WithFit(FitResult fit, Score? score, XElement?[] more, Figure convergence)
    {
        _hasFit = true;
        return With(
            Fit(fit.ToSaved(), fit.ObjectiveIsEstimate, score, [.. FitView.Remarks(fit), .. more], convergence)
        );
    }

    private XElement? Reworded(XElement? part)
    {
        if (Reword is null || part is null)
            return part;
        var copy = new XElement(part);
        foreach (var words in copy.DescendantsAndSelf("p").Nodes().OfType<XText>())
            words.Value = Text.Clean(Reword(words.Value));
        return copy;
    }

    private HtmlReport With(IEnumerable<XElement?> parts)
    {
        _parts.AddRange(parts);
        return this;
    }
}
