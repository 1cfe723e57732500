namespace ITableSmd.Kernels;

internal enum Operation
{
    Add,
    Subtract,
    Multiply,
    Divide,
    Min,
    Max,

    /// <summary>1 where the first operand is less than the second, else 0.</summary>
    Less,

    /// <summary>The second operand where the first is not 0, else 0.</summary>
    Gate,
    Abs,
    Sqrt,
    Log,
    Log1P,
    Exp,
    ExpM1,

    /// <summary>A scalar function of both operands.</summary>
    Call,
}

/// <summary>Losses common enough to have a loop of their own; the others run as a list of instructions.</summary>
internal enum FusedLoss
{
    None,
    Gaussian,
    Poisson,
    Gamma,
    Bernoulli,
    Logit,

    /// <summary>The Fisher information under the logit, as a slope whose value is 0.</summary>
    LogitWeight,

    /// <summary>−x log(m + ε): what a nonzero adds to the Poisson or the Bernoulli loss of a zero.</summary>
    LogTerm,
}

/// <summary>One register of a <see cref="CellFunction"/>: a constant, or an operation on earlier registers. An unused operand is 1.</summary>
internal sealed record Instruction(
    double? Constant,
    Operation Operation,
    int First,
    int Second,
    Func<double, double, double>? Call
);

/// <summary>
/// Two functions of a cell's data x and model value m: the value, which passes sum, and the slope, which they
/// multiply into Khatri-Rao rows. Register 0 is x, register 1 is m, and instruction k fills register k + 2.
/// </summary>
internal sealed class CellFunction
{
    public const int Inputs = 2;

    public CellFunction(Instruction[] instructions, int slope, int value, FusedLoss fused, double epsilon)
    {
        for (int k = 0; k < instructions.Length; k++)
            if ((uint)instructions[k].First >= k + Inputs || (uint)instructions[k].Second >= k + Inputs)
                throw new ArgumentException("An instruction reads a later register.", nameof(instructions));
        if ((uint)slope >= instructions.Length + Inputs || (uint)value >= instructions.Length + Inputs)
            throw new ArgumentException("A result is not a register.", nameof(instructions));
        HasCalls = Array.Exists(instructions, step => step.Operation == Operation.Call);
        ReadsData =
            HasCalls
            || fused != FusedLoss.None
            || slope == 0
            || value == 0
            || Array.Exists(instructions, step => step.First == 0 || step.Second == 0);
        (Instructions, Slope, Value, Fused, Epsilon) = (instructions, slope, value, fused, epsilon);
    }

    public Instruction[] Instructions { get; }
    public bool ReadsData { get; }

    /// <summary>Whether it calls the user's code, which is skipped where x is NaN; padding must then be NaN too.</summary>
    public bool HasCalls { get; }
    public int Slope { get; }
    public int Value { get; }
    public FusedLoss Fused { get; }
    public double Epsilon { get; }
}
