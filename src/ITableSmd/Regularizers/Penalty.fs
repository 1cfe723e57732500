namespace ITableSmd

/// The subproblem of one step: minimise h(a) + ⟨gradient, a⟩ + Σ D(aᵢ, centreᵢ)/stepsᵢ with every aᵢ in [lower, upper].
/// The arrays hold whole columns of a factor, column-major.
[<NoComparison; NoEquality>]
type internal ProxProblem =
    {
        Mirror: Mirror
        Rows: int
        /// The iterate before this step.
        Current: float[]
        Centre: float[]
        Gradient: float[]
        Steps: float[]
        Lower: float
        Upper: float
    }

module internal ProxProblem =
    /// A Euclidean step from a block, with a size for each entry.
    let euclidean
        (rows: int)
        (lower: float, upper: float)
        (block: float[])
        (gradient: float[])
        (steps: float[])
        : ProxProblem =
        {
            Mirror = Mirror.Euclidean
            Rows = rows
            Current = block
            Centre = block
            Gradient = gradient
            Steps = steps
            Lower = lower
            Upper = upper
        }

/// The part h of a regulariser that goes beyond bounds on the entries.
type internal IPenalty =
    /// The α for which h + (α/2)‖·‖² is convex; infinite if there is none, NaN if it is not known.
    abstract WeakConvexity: float

    /// Whether h is a sum over columns, so that a step may be taken on one column.
    abstract ByColumn: bool

    /// Why there is no exact step for this mirror, with one step size or with one for each entry.
    abstract Refusal: mirror: Mirror * uniformSteps: bool -> string option

    /// h at a feasible block; 0 for a constraint.
    abstract Value: block: float[] * rows: int -> float

    /// Writes the minimiser of the subproblem.
    abstract Step: problem: ProxProblem * next: float[] -> unit

    /// A feasible block near one that lies within the bounds; the same block if it is feasible.
    abstract Feasible: block: float[] * rows: int * lower: float * upper: float -> float[]
