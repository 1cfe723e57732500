namespace ITableSmd

open System
open ITableSmd.Kernels

/// What decides how a problem's poor minima can be left.
type internal Landscape =
    {
        Rank: int
        /// Whether the model can cancel or ignore cells, or sees few of them, so that little keeps the factors bounded.
        CanRunOff: bool
        /// Whether random factors take both signs.
        IsCentred: bool
    }

/// Where a trial begins.
[<RequireQualifiedAccess>]
type internal TrialStart =
    /// The best model, with a heavy component split in two in the place of a light one.
    | Split
    | Fresh of withLevel: bool * withRidge: bool

/// The way out of a poor local minimum, where one component is dead or spent on little while another does two jobs.
module internal Escape =
    let private isThin (problem: Problem) : bool =
        problem.Survey.Totals.Observed < Tuning.ThinlyObserved * problem.Survey.Cells

    let landscape (problem: Problem) : Landscape =
        {
            Rank = problem.Rank
            CanRunOff =
                problem.Loss.ModelDomain = ModelDomain.Real || problem.Formulas.Weight.IsConstant || isThin problem
            IsCentred = Start.isCentred problem
        }

    /// Whether a descent from a random start should begin with a fading ridge.
    let needsRidge (problem: Problem) : bool = Start.isCentred problem && Problem.isScaleFree problem && isThin problem

    /// Whether nothing but the data holds the factors back, and a link lets the loss fall for ever.
    let mayRunOff (problem: Problem) : bool =
        problem.Loss.ModelDomain = ModelDomain.Real
        && not problem.Formulas.Mean.IsModel
        && Problem.isScaleFree problem

    /// Whether a model whose values have this root mean square lies where its link is flat, on either side: doubling
    /// them would change predictions by next to nothing beside the data's mean.
    let hasRunOff (link: float -> float) (mean: float) (size: float) : bool =
        let isFlatAt (m: float) : bool = abs (link (2.0 * m) - link m) < Tuning.FlatLink * abs mean
        size > 1.0 && (isFlatAt size || isFlatAt -size)

    /// How many trials in a row may fail before a fit ends: more where a sweep, whose cost is in cells, is cheap.
    let patience (landscape: Landscape) (sweepCost: float) : int =
        if landscape.Rank < 2 && not landscape.CanRunOff then
            0
        else
            let most = if landscape.CanRunOff then Tuning.MostSignedFailures else Tuning.MostFailures
            int (Math.Clamp(Tuning.TrialWork / (sweepCost * float landscape.Rank), 1.0, most))

    /// Signed components can also cancel each other or run off to infinity, which no split mends, so every other trial
    /// begins from a new random start.
    let trialStart (landscape: Landscape) (trial: int) : TrialStart =
        let fresh, isEven = trial / 2, trial % 2 = 0
        let isTurnOf (period: int) : bool = isEven && (fresh + 1) % period = 0

        if landscape.CanRunOff && (isEven || landscape.Rank < 2) then
            TrialStart.Fresh(isTurnOf Tuning.LevelPeriod, landscape.IsCentred || isTurnOf Tuning.RidgePeriod)
        else
            TrialStart.Split

    /// The light component that a trial drops and the heavy one that it splits. Later trials take other pairs.
    let pair (masses: float[]) (trial: int) : int * int =
        let order = List.init masses.Length id |> List.sortBy (fun r -> masses[r])
        let half = masses.Length / 2
        order[trial % half], order[masses.Length - 1 - trial % (masses.Length - half)]

    let draws (problem: Problem) (trial: int) : Rng = Rng(problem.Seed + int64 trial, Purpose.Escape)

    /// Splits in place. A component's mass is the product of its columns' absolute sums.
    let split (problem: Problem) (trial: int) (blocks: float[][]) : unit =
        let logMass (r: int) : float =
            Array.fold2
                (fun sum block rows -> sum + log (ColumnKernels.AbsoluteSum(block, rows, r)))
                0.0
                blocks
                problem.Sizes

        let light, heavy = pair (Array.init problem.Rank logMass) trial
        let share, draws = Math.Pow(0.5, 1.0 / float problem.Order), draws problem trial

        for n in 0 .. problem.Order - 1 do
            ColumnKernels.SplitColumn(blocks[n], problem.Sizes[n], heavy, light, share, draws)
