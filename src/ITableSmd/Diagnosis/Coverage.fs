namespace ITableSmd

open System
open ITableSmd.Kernels

/// What one test of a model's support found.
[<NoComparison; NoEquality>]
type internal Symptom = { Words: string; Components: int[]; Slices: TensorSlice[] }

/// How much of each component lies in observed cells, whatever their weights.
[<Sealed>]
type internal ObservedSquares(subject: Subject) =
    let problem: Problem = subject.Problem
    let modes: TensorMode[] = Seq.toArray problem.Data.Modes

    let unweighted: DataTensor =
        match problem.Data with
        | :? SparseTensor as sparse -> SparseTensor(modes, sparse.Entries, sparse.Absent, null)
        | dense -> DenseTensor(modes, (dense :?> DenseTensor).Cells, (dense :?> DenseTensor).ColumnMajor, null)

    let summed: Problem =
        { problem with
            Data = unweighted
            Survey = { problem.Survey with Weight = 1.0 }
        }

    let objective = new Objective(summed, PassPrecision.Double, true)

    let squares =
        Integrand(Constant 1.0, Constant 0.0, RowForm.Squares, Linear, FusedLoss.None, problem.Epsilon)

    do objective.LoadAll(subject.Scan.UnitBlocks())

    /// For each slice of a mode and each component, as a block: the observed share of its sum of squares there. One pass.
    member _.BySlice(mode: int) : float[] =
        let sums: float[] = Array.zeroCreate (problem.BlockLength mode)

        objective.All({ Integrand = squares; Mode = mode; Sums = sums; WantValue = false; Draw = -1L }, 1)
        |> ignore

        sums

    interface IDisposable with
        member _.Dispose() : unit = (objective :> IDisposable).Dispose()

/// Components that lie where the data was not observed.
module internal Coverage =
    /// A component is unseen if the observed share of its sum of squares is under this part of the observed share of cells.
    [<Literal>]
    let private Unseen: float = 0.3

    /// A slice is blind to a component by the same measure, under this part.
    [<Literal>]
    let private Blind: float = 0.02

    /// A component is also unseen if blind slices of one mode hold this share of it: it has a peak that nothing fixes.
    [<Literal>]
    let private InBlindSlices: float = 0.25

    /// Slices cost a pass for each mode, so they are searched only for a component that is under this part.
    [<Literal>]
    let private Suspect: float = 0.9

    /// A component that is smaller than this share of the largest does no harm wherever it lies.
    [<Literal>]
    let private Negligible: float = 0.1

    /// A blind slice is named if it holds this share of the component.
    [<Literal>]
    let private Named: float = 0.05

    let private search (subject: Subject) : Symptom option =
        let problem, scan = subject.Problem, subject.Scan
        let seen = problem.Survey.Totals.Observed / problem.Survey.Cells
        use observed = new ObservedSquares(subject)
        let first = observed.BySlice 0
        let shares = scan.WeighBySquares(0, first)

        let suspects =
            subject
            |> Subject.componentsWhere (fun r ->
                shares[r] < Math.Min(Suspect * seen, 1.0 - InBlindSlices)
                && scan.Norms[r] > Negligible * scan.LargestNorm)

        let peaks =
            [|
                for mode in 0 .. (if suspects.Length = 0 then -1 else problem.Order - 1) do
                    let bySlice = if mode = 0 then first else observed.BySlice mode

                    for r in suspects do
                        let blind = scan.BlindRows(mode, r, bySlice, Blind * seen)

                        if Array.sum blind > InBlindSlices then
                            r, mode, blind
            |]

        let named () : TensorSlice[] =
            [|
                for _, mode, blind in peaks do
                    for row in 0 .. blind.Length - 1 do
                        if blind[row] > Named then
                            blind[row], TensorSlice(subject.Model.Modes, mode, row)
            |]
            |> Array.sortByDescending fst
            |> Array.map snd

        match
            suspects
            |> Array.filter (fun r -> shares[r] < Unseen * seen || peaks |> Array.exists (fun (s, _, _) -> s = r))
        with
        | [||] -> None
        | unseen ->
            let most = Math.Max(0.0, unseen |> Array.map (Array.get shares) |> Array.max)

            let percent (share: float) : string =
                if share < 1e-5 * seen then
                    "next to none"
                else
                    Phrases.number (100.0 * share) + "%"

            Some
                {
                    Words =
                        Phrases.components unseen "reaches" "reach"
                        + $" into cells that were never observed: {percent seen} of the cells are observed, but they hold "
                        + (if unseen.Length = 1 then
                               $"{percent most} of its sum of squares."
                           else
                               $"{percent most} of the sum of squares of even the best observed of them.")
                    Components = unseen
                    Slices = named ()
                }

    /// Where most rows have no cell the fit left them out, and a pass over all of them could exceed its memory.
    let find (subject: Subject) : Symptom option =
        let problem = subject.Problem

        if Problem.rowCount problem > float problem.Order * problem.Survey.Stored then
            None
        else
            search subject
