using System.CommandLine;

namespace ITableSmd.Cli;

/// <summary>The flags that constrain or penalise factors.</summary>
internal sealed class RegularizerArguments
{
    private readonly Option<bool> _nonNegative = new("--nonnegative")
    {
        Description = "Keep every factor at 0 or more.",
    };
    private readonly Option<string[]> _regularize = new("--regularize")
    {
        HelpName = "[modes=]name",
        Description =
            "A constraint or penalty for the modes named or numbered from 1, or else for all others; may be repeated. "
            + "nonnegative, box:LO,HI, simplex, unit-ball, orthogonal, l1:W, tikhonov:W, iterated-tikhonov:W, smooth:W, "
            + "mcp:W,G, scad:W,G or none. Add bounds with +, as in time=smooth:0.1+box:0,1.",
    };
    private readonly Option<string> _fix = new("--fix")
    {
        HelpName = "modes",
        Description = "Keep these modes' factors as --init gives them.",
    };

    public RegularizerArguments(Command command)
    {
        command.Add(_nonNegative);
        command.Add(_regularize);
        command.Add(_fix);
    }

    public void Apply(ParseResult parsed, IReadOnlyList<TensorMode> modes, FitOptions options)
    {
        var named = new Regularizer?[modes.Count];
        Regularizer? others = null;
        var given = parsed.GetValue(_regularize) ?? [];
        foreach (string text in parsed.GetValue(_fix) is { } list ? [.. given, list + "=fixed"] : given)
        {
            int equals = text.LastIndexOf('=');
            var regularizer = Regularizer.Parse(text[(equals + 1)..]);
            if (equals < 0)
                others = others?.And(regularizer) ?? regularizer;
            else
                foreach (int n in ModeNames.FindAll(text[..equals], modes))
                    named[n] = named[n]?.And(regularizer) ?? regularizer;
        }
        for (int n = 0; n < modes.Count; n++)
        {
            var chosen = named[n] ?? others;
            if (parsed.GetValue(_nonNegative) && chosen?.Name != "fixed")
                chosen = chosen?.And(Regularizer.NonNegative) ?? Regularizer.NonNegative;
            if (chosen is not null)
                options.ModeRegularizers[n] = chosen;
        }
    }
}
