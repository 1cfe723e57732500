namespace ITableSmd.Kernels;

/// <summary>
/// One step in the metric that gives row i the Hessian Dᵢ W Dᵢ: a Gram matrix W shared by all rows, between diagonal
/// scales Dᵢ that make it agree with the row's measured curvature. Each row minimises
/// Step × gradient · Δ + ½ Δᵀ Dᵢ Damped Dᵢ Δ, where Δ = next − centre.
/// </summary>
internal sealed class MetricProblem(int rank)
{
    /// <summary>Beyond this rank, factorising a row's matrix costs several times as much as coordinate descent.</summary>
    public const int MostFactorised = 128;

    public int Rank => rank;
    public int Rows { get; set; }

    /// <summary>Where the gradient and the curvature were taken.</summary>
    public double[] Point { get; set; } = [];
    public double[] Centre { get; set; } = [];
    public double[] Gradient { get; set; } = [];

    /// <summary>Each row's Hessian times its point if <see cref="MatchRowSums"/>, else its Hessian's diagonal.</summary>
    public double[] Curvature { get; set; } = [];
    public bool MatchRowSums { get; set; }

    /// <summary>The share of a negative gradient that is added to the row sums: the excess of observed over expected curvature.</summary>
    public double Caution { get; set; }

    /// <summary>If not null, each entry's curvature of its own, which is added to the metric's diagonal.</summary>
    public double[]? Ridges { get; set; }

    /// <summary>If not null, the step uses and updates them.</summary>
    public Brakes? Brakes { get; set; }

    /// <summary>
    /// If not null, each row's Hessian as a triangle, whose correlations it takes in the place of the Gram matrix's.
    /// There must be no bounds.
    /// </summary>
    public double[]? Hessians { get; set; }

    public double[] Gram { get; } = new double[rank * rank];
    public double[] Damped { get; } = new double[rank * rank];

    /// <summary>The inverse of <see cref="Damped"/> when there are no bounds; null selects coordinate descent.</summary>
    public double[]? Inverse { get; set; }
    public int Sweeps { get; set; }
    public double Step { get; set; }

    /// <summary>The lower bound of each column.</summary>
    public double[] Floors { get; } = new double[rank];
    public double Upper { get; set; }

    /// <summary>If positive, no entry falls below this share of its centre.</summary>
    public double Keep { get; set; }

    /// <summary>If not null, receives the scales.</summary>
    public double[]? Scales { get; set; }

    /// <summary>If not null, receives the step's result.</summary>
    public double[]? Next { get; set; }
}
