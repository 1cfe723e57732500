using System.CommandLine;

namespace ITableSmd.Cli;

/// <summary>The flags that constrain or penalise factors.</summary>
internal sealed class RegularizerArguments
{
    private readonly Option<bool> _nonNegative = new("--nonnegative")
    {
        Description = "Keep every factor at 0 or more.",
    };

    public RegularizerArguments(Command command) => command.Add(_nonNegative);

    public void Apply(ParseResult parsed, IReadOnlyList<TensorMode> modes, FitOptions options)
    {
        for (int n = 0; n < modes.Count && parsed.GetValue(_nonNegative); n++)
            options.ModeRegularizers[n] = Regularizer.NonNegative;
    }
}
