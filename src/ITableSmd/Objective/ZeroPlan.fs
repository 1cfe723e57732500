namespace ITableSmd

open System

/// How the zeros of a sparse tensor are summed where no closed form applies.
[<NoComparison>]
type internal ZeroPlan =
    /// Every cell is visited, by the dense kernel with no data.
    | Enumerate
    | Sample of cells: int

module internal ZeroPlan =
    /// Cells are visited up to a multiple of the stored entries, or up to a count that is cheap anyway. Beyond that, a
    /// multiple of the entries is sampled, within bounds on the noise and on the memory.
    type private Budget =
        {
            VisitedMultiple: float
            AlwaysVisited: float
            SampledMultiple: float
            LeastSample: float
            MostSample: float
        }

    /// A sampled cell costs about as much as forty visited ones.
    let private inProportion: Budget =
        {
            VisitedMultiple = 100.0
            AlwaysVisited = 2e6
            SampledMultiple = 0.25
            LeastSample = 2e4
            MostSample = 2e7
        }

    /// Samples that follow the model only roughly are noisier, so far more cells are visited first, and far more sampled.
    let private nearPeaks: Budget =
        {
            VisitedMultiple = 1000.0
            AlwaysVisited = 5e7
            SampledMultiple = 4.0
            LeastSample = 5e5
            MostSample = 4e7
        }

    /// The cells that can be visited in about a second, and that can be sampled in that time.
    [<Literal>]
    let private VisitedForResult: float = 1e8

    [<Literal>]
    let private SampledForResult: int = 2_000_000

    let forSteps (problem: Problem) : ZeroPlan =
        let stored, budget =
            problem.Survey.Stored, (if problem.Formulas.Zeros.IsNearlyLinear then inProportion else nearPeaks)

        if problem.Survey.Cells <= Math.Max(budget.VisitedMultiple * stored, budget.AlwaysVisited) then
            Enumerate
        else
            Sample(int (Math.Clamp(budget.SampledMultiple * stored, budget.LeastSample, budget.MostSample)))

    /// The reported objective is exact wherever that is quick.
    let forResult (problem: Problem) : ZeroPlan =
        match forSteps problem with
        | Sample cells when problem.Survey.Cells > VisitedForResult -> Sample(Math.Max(cells, SampledForResult))
        | Sample _
        | Enumerate -> Enumerate
