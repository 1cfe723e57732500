/// Parts of a model that the observed cells do not hold in place.
module internal ITableSmd.Support

open System
open ITableSmd.Kernels

/// Predictions are wild if their mean square about the data's mean is this many times the data's variance, and one of
/// them is outside the data's range by this share of its width. Sound predictions have a ratio of about 1 or less, and
/// errors of twice the data's standard deviation bring it to 3 or more.
[<Literal>]
let private WildSpread: float = 2.5

[<Literal>]
let private WildReach: float = 0.25

/// One cell is drawn for so many stored ones, within bounds: enough for the spread to a fifth, and cheap beside a fit.
[<Literal>]
let private StoredPerDraw: float = 64.0

[<Literal>]
let private FewestDraws: float = 256.0

[<Literal>]
let private MostDraws: float = 16384.0

/// A slice is named if it holds this share of the fault, and this many times an even share.
[<Literal>]
let private NamedShare: float = 0.1

[<Literal>]
let private NamedExcess: float = 3.0

/// A drawn cell that is not observed, and the share of all cells that it stands for.
[<NoComparison; NoEquality>]
type private Guess = { Cell: int[]; Prediction: float; Share: float }

let private guesses (subject: Subject) : Guess[] =
    let problem = subject.Problem
    let count = Math.Clamp(problem.Survey.Stored / StoredPerDraw, FewestDraws, MostDraws)
    // The same draws for every fit, so that a saved model gets the verdict that its fit gave.
    let sample = ModelSample(subject.Model, subject.Scan, int count / 2, Rng(0L, Purpose.Cells))

    let presence =
        match problem.Data with
        | :? SparseTensor as sparse -> sample.Presence sparse
        | dense -> sample.Presence(dense :?> DenseTensor, Sharing.denseSlab problem.Group (dense :?> DenseTensor))

    problem.Group.Sum(Span presence)
    let areZeros = Subject.hasAbsentZeros problem.Data

    [|
        for k in 0 .. presence.Length - 1 do
            if presence[k] < 0.0 || (presence[k] = 0.0 && not areZeros) then
                {
                    Cell = sample.Cells[k]
                    Prediction = problem.Loss.Mean sample.Values[k]
                    Share = sample.Shares[k]
                }
    |]

/// The entries of the free factors, less their scales, in the rows that have an observed cell.
let private parameters (problem: Problem) (rowsOf: int -> int) : float =
    let free = Problem.freeModes problem
    float problem.Rank * (Array.sumBy (rowsOf >> float) free - float (free.Length - 1))

let private usedRows (problem: Problem) (mode: int) : int =
    match problem.Data with
    | :? SparseTensor as sparse when sparse.Absent = AbsentCells.Unobserved ->
        let counts = SliceScan.CountEntries(sparse, mode)
        problem.Group.Sum(Span counts)

        Seq.init problem.Sizes[mode] (fun i -> if counts[3 * i] + counts[3 * i + 1] > 0.0 then 1 else 0)
        |> Seq.sum
    | _ -> problem.Sizes[mode]

let private blamedSlices (model: CpModel) (guesses: Guess[]) (blame: Guess -> float) : TensorSlice[] =
    let parts = guesses |> Array.map (fun guess -> guess.Cell, guess.Share * blame guess)
    let whole = Array.sumBy snd parts

    [|
        for mode in 0 .. model.Order - 1 do
            for row, own in parts |> Array.groupBy (fun (cell, _) -> cell[mode]) do
                let share = Array.sumBy snd own / whole

                if share > Math.Max(NamedShare, NamedExcess / float model.Sizes[mode]) then
                    share, TensorSlice(model.Modes, mode, row)
    |]
    |> Array.sortByDescending fst
    |> Array.map snd

let private tooFewCells (subject: Subject) : Symptom option =
    let problem, observed = subject.Problem, subject.Problem.Survey.Totals.Observed
    let isHeld = subject.HasPrior || problem.Regularizers |> Array.exists _.Penalty.IsSome

    if isHeld || parameters problem (Array.get problem.Sizes) <= observed then
        None
    else
        match parameters problem (usedRows problem) with
        | count when count > observed ->
            Some
                {
                    Words =
                        $"The model has {count:F0} free numbers for {observed:F0} observed cells, too few to fix them."
                    Components = Array.init problem.Rank id
                    Slices = [||]
                }
        | _ -> None

let private wildPredictions (subject: Subject) (guesses: Guess[]) : Symptom option =
    let survey, model = subject.Problem.Survey, subject.Model
    let totals, mean = survey.Totals, survey.Mean
    let deviation (guess: Guess) : float = (guess.Prediction - mean) * (guess.Prediction - mean)
    let beyond (guess: Guess) : float = Math.Max(guess.Prediction - totals.Greatest, totals.Least - guess.Prediction)
    let variance = totals.Squares / totals.Observed - mean * mean
    let unobserved = Math.Max(1.0, survey.Cells - totals.Observed) / survey.Cells
    let spread = (guesses |> Array.sumBy (fun guess -> guess.Share * deviation guess)) / unobserved

    // Constant data has no width, and then its size is the measure.
    let width =
        if totals.Greatest > totals.Least then
            totals.Greatest - totals.Least
        else
            Math.Max(1.0, Math.Abs mean)

    if
        spread > WildSpread * variance
        && guesses |> Array.exists (fun guess -> beyond guess > WildReach * width)
    then
        let worst = Array.maxBy beyond guesses
        let terms = Array.init model.Rank (fun r -> Math.Abs(ModelSample.Term(model, r, worst.Cell)))
        let largest = Array.max terms

        Some
            {
                Words =
                    $"The model predicts {Phrases.number worst.Prediction} in the unobserved cell "
                    + $"{Shapes.DescribeCell(model.Modes, worst.Cell)} for data from {Phrases.number totals.Least} "
                    + $"to {Phrases.number totals.Greatest}."
                Components = subject |> Subject.componentsWhere (fun r -> terms[r] > 0.5 * largest)
                Slices =
                    blamedSlices model guesses (fun guess ->
                        if beyond guess > 0.0 then Math.Min(deviation guess, 1e300) else 0.0)
            }
    else
        None

let find (subject: Subject) : Finding list =
    let problem = subject.Problem
    let survey = problem.Survey

    let hasUnobserved =
        survey.HasMissing || (not (Subject.hasAbsentZeros problem.Data) && survey.Stored < survey.Cells)

    if hasUnobserved && subject.Scan.LargestNorm > 0.0 && Double.IsFinite subject.Scan.LargestNorm then
        match
            [| wildPredictions subject (guesses subject); Coverage.find subject; tooFewCells subject |]
            |> Array.choose id
        with
        | [||] -> []
        | symptoms ->
            let slices = symptoms |> Array.collect _.Slices |> Array.distinctBy string
            let isAtFault (r: int) : bool = symptoms |> Array.exists (fun each -> Array.contains r each.Components)

            [
                Finding(
                    FindingCode.Unsupported,
                    Subject.componentsWhere isAtFault subject,
                    slices,
                    String.Join(" ", symptoms |> Array.map _.Words)
                    + Phrases.whereMost slices
                    + Phrases.remedy subject "lower the rank, or leave out the slices that have few observed cells"
                )
            ]
    else
        []
