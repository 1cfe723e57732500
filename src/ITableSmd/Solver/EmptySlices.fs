/// Slices that hold no data: the warning about them, and leaving them out of a fit of a very sparse tensor.
module internal ITableSmd.EmptySlices

open System

/// 0 for a slice that is wholly missing, 1 for one of zeros, 2 for one with data, as far as a process's cells show.
/// The search ends at the first nonzero.
let private denseKind (data: DenseTensor) (runs: Sharing.Runs) (buffer: float[]) (mode: int) (row: int) : int =
    let stride = data.Strides[mode]
    let period = stride * int64 data.Sizes[mode]
    let mutable kind = 0
    let mutable run = 0L
    let mutable at = runs.First

    while kind < 2 && run < runs.Count do
        let within = (at + period - int64 row * stride) % period
        let left = runs.Start run + runs.Length - at

        if left <= 0L then
            run <- run + 1L
            at <- runs.Start run
        elif within >= stride then
            at <- at + period - within
        else
            let length = int (Math.Min(int64 buffer.Length, Math.Min(left, stride - within)))
            data.Cells.Read(at, Span(buffer, 0, length))
            at <- at + int64 length

            for k in 0 .. length - 1 do
                if not (Double.IsNaN buffer[k]) then
                    kind <- Math.Max(kind, (if buffer[k] = 0.0 then 1 else 2))

    kind

let private kinds (problem: Problem) (mode: int) : int[] =
    match problem.Data with
    | :? SparseTensor as sparse ->
        let rows = problem.Sizes[mode]
        // Each row's nonzero, zero and missing entries.
        let counts: float[] = Array.zeroCreate (3 * rows)

        for e in 0 .. sparse.EntryCount - 1 do
            let x = sparse.EntryValues[e]

            let at =
                3 * sparse.EntryIndices[mode][e]
                + (if Double.IsNaN x then 2
                   elif x = 0.0 then 1
                   else 0)

            counts[at] <- counts[at] + 1.0

        problem.Group.Sum(Span counts)
        let slice = problem.Survey.Cells / float rows

        Array.init rows (fun i ->
            if counts[3 * i] > 0.0 then
                2
            elif counts[3 * i + 1] > 0.0 || (sparse.Absent = AbsentCells.Zero && counts[3 * i + 2] < slice) then
                1
            else
                0)
    | dense ->
        let kindOf =
            denseKind (dense :?> DenseTensor) (Sharing.ownRuns problem.Group dense) (Array.zeroCreate 256) mode
        // One process that sees data outweighs all that see zeros.
        let votes = [| 0.0; 1.0; float problem.Group.Count + 1.0 |]
        let sums: float[] = Array.zeroCreate problem.Sizes[mode]

        for i in 0 .. sums.Length - 1 do
            sums[i] <- votes[kindOf i]

        problem.Group.Sum(Span sums)
        Array.init sums.Length (fun i -> if sums[i] >= votes[2] then 2 else Math.Sign sums[i])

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
            let kinds = kinds problem mode

            for kind, what in [ 0, "with no observed cell, which the data cannot determine"; 1, "of zeros only" ] do
                let rows = ResizeArray<int>()

                for i in 0 .. kinds.Length - 1 do
                    if kinds[i] = kind then
                        rows.Add i

                if rows.Count > 0 then
                    describe problem.Data mode rows.Count rows what
    ]

/// A problem without the empty slices, and the way back to a model of the whole tensor.
[<NoComparison; NoEquality>]
type Compacted = { Problem: Problem; Expand: CpModel -> CpModel }

/// Where most rows have no entry and a row of zeros is best for each of them, the solver need not hold them.
/// The objective keeps its divisor.
let compact (problem: Problem) (options: FitOptions) : Compacted =
    let rows = Problem.rowCount problem

    match problem.Data with
    | :? SparseTensor as data when
        rows > 1e5 + 4.0 * float problem.Order * problem.Survey.Stored
        && data.EntryCount > 0
        && (data.Absent = AbsentCells.Unobserved || not problem.Formulas.Zeros.IsGeneral)
        && options.Method = Method.Auto
        && isNull options.Start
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
                model.Blocks[n]
                |> Array.iteri (fun at entry ->
                    blocks[n][at / kept[n].Length * problem.Sizes[n] + kept[n][at % kept[n].Length]] <- entry)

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
