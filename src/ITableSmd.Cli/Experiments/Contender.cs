namespace ITableSmd.Cli.Experiments;

/// <summary>Where a run's step size comes from.</summary>
internal enum Steps
{
    /// <summary>The paper: its constant step, or Tensor Toolbox's rate for Adam.</summary>
    Printed,

    /// <summary>A search that is the same for every method.</summary>
    Tuned,

    /// <summary>The method itself.</summary>
    Own,
}

/// <summary>A method with its steps: one curve of a panel.</summary>
internal sealed record Contender(Method Method, Steps Steps, StepRule? Rule = null, double? StepSize = null)
{
    /// <summary>The five that the paper compares, and the default for reference.</summary>
    public static IReadOnlyList<Method> Usual { get; } =
    [Method.ITableSmd, Method.ITableSmdSgd, Method.SmartCpdSaga, Method.SmartCpd, Method.GcpAdam, Method.Auto];

    public static bool IsAdam(Method method) => method is Method.GcpAdam or Method.GcpAdamStratified;

    /// <summary>These two choose their own steps, batches and stop.</summary>
    public static bool NeedsNoSteps(Method method) => method is Method.Auto or Method.Certified;

    public static Contender Printed(Method method, Panel panel) =>
        IsAdam(method)
            ? new(method, Steps.Printed, StepRule.Adam, 1e-3)
            : new(method, Steps.Printed, StepRule.Constant, panel.PrintedStep);

    /// <summary>
    /// The paper's batches: 2R fibers, or as many cells as those hold on average. GCP-OPT samples a sparse tensor by
    /// strata, as Tensor Toolbox does by default, since uniform cells would nearly all be zeros.
    /// </summary>
    public FitOptions Options(DataTensor data, int rank) =>
        Steps == Steps.Own
            ? new() { Method = Method }
            : new()
            {
                Method = Method == Method.GcpAdam && data is SparseTensor ? Method.GcpAdamStratified : Method,
                BatchSize = (int)Math.Round(2 * rank * (IsAdam(Method) ? data.Shape.Average() : 1)),
                StepRule = Rule,
                StepSize = StepSize,
                Tolerance = 0,
            };
}
