using System.CommandLine;
using System.CommandLine.Parsing;
using ITableSmd.Plots;

namespace ITableSmd.Cli;

/// <summary>The flag that names a page to write. Check it before the work starts.</summary>
internal sealed class ReportFlag(Command command, string name = "--report", bool required = false)
{
    private readonly Option<string> _path = command.Flag<string>(
        name,
        "html",
        "Write one self-contained HTML page with pictures.",
        required
    );

    public bool IsGiven(ParseResult parsed) => parsed.GetValue(_path) is not null;

    /// <summary>Refuses a file that cannot be written, or that the command also names as another input or output.</summary>
    public void Check(ParseResult parsed)
    {
        if (parsed.GetValue(_path) is not { } path)
            return;
        OutputFile.CheckWritable(path);
        var others = parsed
            .CommandResult.Children.Where(given => (given as OptionResult)?.Option != _path)
            .SelectMany(given => given.Tokens)
            .SelectMany(token => token.Value.Split(',').Append(token.Value));
        if (others.Any(other => other.Length > 0 && Target(other) == Target(path)))
            throw new TensorInputException(
                $"{_path.Name} would overwrite {path}, which this command also uses. Choose another name."
            );
    }

    /// <summary>Writes the page of a fit, if one is asked for.</summary>
    public void Write(
        ParseResult parsed,
        DataArguments source,
        LoadedTensor file,
        FitResult fit,
        MultiStart? starts = null
    ) => Write(parsed, $"Rank-{fit.Model.Rank} model of {NameOf(parsed, source)}", page =>
        {
            var inspection = Inspection.Of(fit.Model, fit.Loss, file.Tensor, new() { SplitHalf = false });
            (starts is null ? page.Add(fit, inspection.Score) : page.Add(starts, inspection.Score))
                .Add(inspection, file.ValueName)
                .Add(file);
        });

    /// <summary>Writes the page of a rank sweep, if one is asked for.</summary>
    public void Write(ParseResult parsed, DataArguments source, LoadedTensor file, RankSweep sweep) =>
        Write(parsed, $"The rank of {NameOf(parsed, source)}", page => page.Add(sweep).Add(file));

    /// <summary>Writes the page of a verification, if one is asked for.</summary>
    public void Write(ParseResult parsed, DataArguments source, DataTensor data, TheoryReport report) =>
        Write(parsed, $"The theory, checked on {NameOf(parsed, source)}", page => page.Add(report).Add(data));

    /// <summary>Fills and writes a page, if one is asked for.</summary>
    public void Write(ParseResult parsed, string title, Action<HtmlReport> fill)
    {
        if (parsed.GetValue(_path) is not { } path)
            return;
        var page = new HtmlReport(title) { Reword = FlagNames.In };
        fill(page);
        page.Save(path);
    }

    /// <summary>The file's name without its folder, since the page is for passing on.</summary>
    private static string NameOf(ParseResult parsed, DataArguments source) => Path.GetFileName(source.Path(parsed));

    private static string Target(string path) =>
        new FileInfo(path) is { Exists: true, LinkTarget: not null } link
            ? link.ResolveLinkTarget(returnFinalTarget: true)!.FullName
            : Path.GetFullPath(path);
}
