/// Slices that hold no data: the warning about them, and leaving them out of a fit of a very sparse tensor.
module internal ITableSmd.EmptySlices

open System
open ITableSmd.Kernels

let private contents (problem: Problem) (mode: int) : SliceContent[] =
    let rows, group = problem.Sizes[mode], problem.Group

    match problem.Data with
    | :? SparseTensor as sparse ->
        let counts, slice = SliceScan.CountEntries(sparse, mode), problem.Survey.Cells / float rows
        group.Sum(Span counts)

        Array.init rows (fun i ->
            let nonzeros, zeros, missing = counts[3 * i], counts[3 * i + 1], counts[3 * i + 2]

            if nonzeros > 0.0 then
                SliceContent.Data
            elif zeros > 0.0 || (sparse.Absent = AbsentCells.Zero && missing < slice) then
                SliceContent.Zeros
            else
                SliceContent.Missing)
    | dense ->
        let runs = Sharing.ownRuns group dense

        // One process that sees data outweighs all that see zeros.
        let vote (i: int) : float =
            match SliceScan.Content(dense :?> DenseTensor, runs, mode, i) with
            | SliceContent.Missing -> 0.0
            | SliceContent.Zeros -> 1.0
            | SliceContent.Data -> float group.Count + 1.0

        let votes = Array.init rows vote
        group.Sum(Span votes)

        votes
        |> Array.map (fun sum ->
            if sum > float group.Count then SliceContent.Data
            elif sum > 0.0 then SliceContent.Zeros
            else SliceContent.Missing)

let private describe (data: DataTensor) (mode: int) (count: int) (rows: seq<int>) (what: string) : string =
    let axis = data.Modes[mode]

    let shown =
        String.Join(", ", rows |> Seq.truncate 5 |> Seq.map axis.LabelOf)
        + (if count > 5 then ", …" else "")

    let name = if isNull axis.Name then $"Mode {mode + 1}" else $"Mode '{axis.Name}'"
    let slices = if count = 1 then "1 slice" else $"{count} slices"
    $"{name} has {slices} {what}: {shown}."

let warnings (problem: Problem) : string list =
    [
        for mode in 0 .. problem.Order - 1 do
            let contents = contents problem mode

            for content, what in
                [
                    SliceContent.Missing, "with no observed cell, which the data cannot determine"
                    SliceContent.Zeros, "of zeros only"
                ] do
                let rows = [| 0 .. contents.Length - 1 |] |> Array.filter (fun i -> contents[i] = content)

                if rows.Length > 0 then
                    describe problem.Data mode rows.Length rows what
    ]

/// Rows are dropped where they outnumber the entries' indices this many times over, and are too many to be cheap.
[<Literal>]
let private MostlyEmpty: float = 4.0

[<Literal>]
let private CheapRows: float = 1e5

/// A problem without the empty slices, and the way back to a model of the whole tensor.
[<NoComparison; NoEquality>]
type Compacted = { Problem: Problem; Expand: CpModel -> CpModel }

/// Where most rows have no entry and a row of zeros is best for each of them, the solver need not hold them.
/// The objective keeps its divisor.
let compact (problem: Problem) (options: FitOptions) : Compacted =
    let rows = Problem.rowCount problem

    match problem.Data with
    | :? SparseTensor as data when
        rows > CheapRows + MostlyEmpty * float problem.Order * problem.Survey.Stored
        && data.EntryCount > 0
        && (data.Absent = AbsentCells.Unobserved || not problem.Formulas.Zeros.IsGeneral)
        && options.Method = Method.Auto
        && isNull options.Start
        && options.Prior.GetValueOrDefault() = Prior.None
        && problem.Group.Count = 1
        && Problem.isScaleFree problem
        ->
        if 16.0 * rows * float problem.Rank > Input.availableBytes () then
            Problem.requireMemory problem

        let kept = data.EntryIndices |> Array.map (Array.distinct >> Array.sort)

        let indices =
            Array.map2
                (fun (used: int[]) -> Array.map (fun (i: int) -> Array.BinarySearch(used, i)))
                kept
                data.EntryIndices

        let modes = kept |> Array.map (fun used -> TensorMode used.Length)
        let small = SparseTensor(modes, EntryList(indices, data.EntryValues, 0), data.Absent, data.Weights)

        let expand (model: CpModel) : CpModel =
            let blocks = Problem.newBlocks problem

            for n in 0 .. problem.Order - 1 do
                ColumnKernels.SpreadRows(model.Blocks[n], kept[n], blocks[n], problem.Sizes[n])

            CpModel(Seq.toArray data.Modes, blocks, model.Lambda)

        let warnings =
            [
                for n in 0 .. problem.Order - 1 do
                    if kept[n].Length < problem.Sizes[n] then
                        let empty =
                            Seq.init problem.Sizes[n] id |> Seq.filter (fun i -> Array.BinarySearch(kept[n], i) < 0)

                        describe data n (problem.Sizes[n] - kept[n].Length) empty "without entries, whose rows are zero"
            ]

        {
            Problem =
                { problem with
                    Data = small
                    Survey =
                        { Survey.take problem.Group problem.Team small with
                            Weight = problem.Survey.Weight
                        }
                    Warnings = problem.Warnings @ warnings
                }
            Expand = expand
        }
    | _ -> { Problem = problem; Expand = id }
