namespace ITableSmd

open System
open ITableSmd.Kernels

/// One split of the data. Summed over all folds, weight × loss of the held-out cells, plus any zeros' share, is an
/// unbiased estimate of the mean loss.
[<NoComparison; NoEquality>]
type internal Fold =
    {
        /// Builds the data without the held-out cells. Only one fold's copy is needed at a time.
        Training: unit -> DataTensor
        Indices: int[][]
        Values: float[]
        Weights: float[]
    }

[<NoComparison; NoEquality>]
type internal HoldOut =
    {
        Folds: Fold[]
        /// The absent zeros alone, if they are too many to hold out and so are in every fold's training and test.
        SharedZeros: SparseTensor option
    }

module internal HoldOut =
    /// More held-out cells in a fold add little precision.
    [<Literal>]
    let private MostCells: float = 1e6

    /// A position's fold, which may be beyond the last: disjoint random shares.
    let private foldOf (seed: int) (share: float) (position: int64) : float =
        let bits = Rng.Mix(Rng.Mix(uint64 seed + 0x51EDUL) + 0x9E3779B97F4A7C15UL * uint64 position)
        Math.Floor(float (int64 (bits >>> 11)) / 9007199254740992.0 / share)

    let private weightOf (weights: float[] | null) (at: int) : float =
        match weights with
        | null -> 1.0
        | each -> each[at]

    let private hiding (hidden: int[]) (values: float[]) : float[] =
        for at in hidden do
            values[at] <- nan

        values

    let private ofDense (data: DenseTensor) (isHeld: int64 -> bool) : Fold =
        let hidden, values = ResizeArray<int>(), ResizeArray<float>()
        let mutable position = 0

        for chunk in data.StoredValues() do
            for x in chunk.Span do
                if isHeld (int64 position) && not (Double.IsNaN x) then
                    hidden.Add position
                    values.Add x

                position <- position + 1

        let hidden = hidden.ToArray()

        {
            Training =
                fun () ->
                    let cells = hiding hidden (data.ToArray data.ColumnMajor)
                    DenseTensor(Seq.toArray data.Modes, CellStore cells, data.ColumnMajor, data.Weights)
            Indices =
                Array.init data.Order (fun n ->
                    hidden |> Array.map (fun at -> int (int64 at / data.Strides[n] % int64 data.Sizes[n])))
            Values = values.ToArray()
            Weights = hidden |> Array.map (weightOf data.Weights)
        }

    let private ofEntries (data: SparseTensor) (hidden: int[]) (weights: float[] | null) : Fold =
        {
            Training =
                fun () ->
                    let entries = EntryList(data.EntryIndices, hiding hidden (Array.copy data.EntryValues), 0)
                    SparseTensor(Seq.toArray data.Modes, entries, data.Absent, weights)
            Indices = data.EntryIndices |> Array.map (fun rows -> hidden |> Array.map (Array.get rows))
            Values = hidden |> Array.map (Array.get data.EntryValues)
            Weights = hidden |> Array.map (weightOf data.Weights)
        }

    let private heldEntries (data: SparseTensor) (isHeld: int64 -> bool) : int[] =
        [|
            for e in 0 .. data.EntryCount - 1 do
                if isHeld (int64 e) && not (Double.IsNaN data.EntryValues[e]) then
                    e
        |]

    /// A slice that lost all its cells could not be predicted at any rank, so its cells go back.
    let private sparingSlices (data: SparseTensor) (hidden: int[]) : int[] =
        let left = hiding hidden (Array.copy data.EntryValues)
        let isSeen = data.Sizes |> Array.map Collections.BitArray

        for n in 0 .. data.Order - 1 do
            for e in 0 .. left.Length - 1 do
                if not (Double.IsNaN left[e]) then
                    isSeen[n][data.EntryIndices[n][e]] <- true

        hidden
        |> Array.filter (fun e ->
            Array.forall2 (fun (seen: Collections.BitArray) (rows: int[]) -> seen[rows[e]]) isSeen data.EntryIndices)

    /// Lists the held-out zeros among the entries, so that they can be hidden like any other.
    let private ofCells (data: SparseTensor) (isHeld: int64 -> bool) : Fold =
        let strides = Array.scanBack (fun size stride -> int64 size * stride) data.Sizes 1L
        let positions, sources, hidden = ResizeArray<int64>(), ResizeArray<int>(), ResizeArray<int>()
        let mutable position = 0L

        for e in 0 .. data.EntryCount do
            let mutable stored = if e = data.EntryCount then strides[0] else 0L

            for n in 0 .. (if e = data.EntryCount then -1 else data.Order - 1) do
                stored <- stored + strides[n + 1] * int64 data.EntryIndices.[n].[e]

            while position <= stored && position < strides[0] do
                let isEntry, held = position = stored, isHeld position

                if held && not (isEntry && Double.IsNaN data.EntryValues[e]) then
                    hidden.Add positions.Count

                if held || isEntry then
                    positions.Add position
                    sources.Add(if isEntry then e else -1)

                position <- position + 1L

        let indices =
            Array.init data.Order (fun n ->
                [| for at in positions -> int (at / strides[n + 1] % int64 data.Sizes[n]) |])

        let values = [| for e in sources -> if e < 0 then 0.0 else data.EntryValues[e] |]

        let weights =
            if isNull data.Weights then
                null
            else
                withNull [| for e in sources -> if e < 0 then 1.0 else weightOf data.Weights e |]

        ofEntries
            (SparseTensor(Seq.toArray data.Modes, EntryList(indices, values, 0), data.Absent, weights))
            (hidden.ToArray())
            weights

    let private weighing (total: float) (folds: Fold[]) : Fold[] =
        folds
        |> Array.map (fun fold -> { fold with Weights = fold.Weights |> Array.map (fun weight -> weight / total) })

    /// Hiding only entries would leave too many zeros in training and none in the test. So the remaining entries weigh
    /// more in training, the hidden ones more in the test, and both count every zero: each is unbiased for the whole loss.
    let private reweighted (data: SparseTensor) (weight: float) (share: float) (isHeld: (int64 -> bool)[]) : HoldOut =
        let weights = Array.init data.EntryCount (fun e -> weightOf data.Weights e / (1.0 - share))
        let folds = isHeld |> Array.map (fun test -> ofEntries data (heldEntries data test) weights)
        let unseen = EntryList(data.EntryIndices, Array.create data.EntryCount nan, 0)

        {
            Folds = weighing (weight * share * float folds.Length) folds
            SharedZeros = Some(SparseTensor(Seq.toArray data.Modes, unseen, AbsentCells.Zero, null))
        }

    /// Disjoint random folds, each with about the given share of the observed cells.
    let split (data: DataTensor) (survey: Survey) (folds: int) (share: float) (seed: int) : HoldOut =
        let shareOf (count: float) : float = Math.Min(share, MostCells / count)

        let tests (count: float) : (int64 -> bool)[] =
            let each = shareOf count
            Array.init folds (fun k position -> foldOf seed each position = float k)

        let plain (parts: Fold[]) : HoldOut =
            {
                Folds = weighing (parts |> Array.sumBy (fun fold -> Array.sum fold.Weights)) parts
                SharedZeros = None
            }

        let observed = survey.Totals.Observed

        match data with
        | :? SparseTensor as sparse when sparse.Absent = AbsentCells.Unobserved ->
            plain (
                tests observed
                |> Array.map (fun test ->
                    ofEntries sparse (sparingSlices sparse (heldEntries sparse test)) sparse.Weights)
            )
        | :? SparseTensor as sparse when survey.Cells <= Math.Max(40.0 * survey.Stored, 1e6) ->
            plain (tests observed |> Array.map (ofCells sparse))
        | :? SparseTensor as sparse -> reweighted sparse survey.Weight (shareOf survey.Stored) (tests survey.Stored)
        | _ ->
            ModelValues.requireRoom data.CellCount 2.0 "Choose the rank on a part of the tensor."
            plain (tests observed |> Array.map (ofDense (data :?> DenseTensor)))

/// Scores models on the hidden cells.
[<Sealed>]
type internal Examiner(problem: Problem, holdOut: HoldOut, options: FitOptions) =
    let formulas: LossFormulas = problem.Formulas
    let weights: float[] = holdOut.Folds |> Array.collect _.Weights
    let values: float[] = holdOut.Folds |> Array.collect _.Values

    /// The yardsticks of the cells that are scored, which a list of them as one long matrix gives.
    let yardsticks: Yardsticks =
        if holdOut.SharedZeros.IsSome then
            Scoring.yardsticks problem
        else
            let cells = DenseTensor([| TensorMode 1; TensorMode values.Length |], CellStore values, false, weights)
            use own = Problem.create cells 1 problem.Loss (FitOptions(Threads = options.Threads))
            Scoring.yardsticks { own with Formulas = formulas; Epsilon = problem.Epsilon }

    /// A fitted rate may be exactly 0 where a hidden count is not, and that one cell would decide the sweep. A hundredth
    /// of the constant model is added to rates, as a further component.
    let hedged (model: CpModel) : CpModel =
        if
            problem.Loss.ModelDomain = ModelDomain.NonNegative
            && problem.Survey.Totals.Least = 0.0
            && not formulas.Weight.IsConstant
        then
            let blocks =
                Array.map2 (fun block size -> Array.append block (Array.create size 1.0)) model.Blocks model.Sizes

            CpModel(Seq.toArray model.Modes, blocks, Array.append model.Lambda [| 0.01 * yardsticks.Level |])
        else
            model

    let zerosLoss (model: CpModel) (zeros: SparseTensor) : float =
        let survey = Survey.take problem.Group problem.Team zeros

        fst (
            Scoring.meanLoss
                { problem with
                    Data = zeros
                    Survey = { survey with Weight = problem.Survey.Weight }
                }
                model
        )

    let total (losses: float[]) : float =
        Numerics.Tensors.TensorPrimitives.Dot(ReadOnlySpan weights, ReadOnlySpan losses)

    /// The mean loss of each fold's model on its fold, and the loss of every hidden cell.
    member _.Examine(models: CpModel[]) : float * float[] =
        let models = Array.map hedged models

        let lossesOf (fold: Fold) (model: CpModel) : float[] =
            Array.map2
                (fun x m -> Term.evaluate x m formulas.Value)
                fold.Values
                (ModelValues.atEntries model fold.Indices)

        let losses = Array.concat (Array.map2 lossesOf holdOut.Folds models)

        let zeros =
            holdOut.SharedZeros
            |> Option.map (fun zeros -> models |> Array.averageBy (fun model -> zerosLoss model zeros))

        let mean = total losses + defaultArg zeros 0.0
        (if Double.IsNaN mean then infinity else mean), losses

    /// Where only entries are hidden their number is random too, so their differences are not centred.
    member _.StandardError(losses: float[], others: float[]) : float =
        let differences = Array.map2 (-) losses others
        let centre = if holdOut.SharedZeros.IsSome then 0.0 else total differences

        sqrt (
            Array.fold2
                (fun sum (weight: float) difference -> sum + pown (weight * (difference - centre)) 2)
                0.0
                weights
                differences
        )

    member _.Explained(loss: float) : float = Scoring.explained yardsticks loss
