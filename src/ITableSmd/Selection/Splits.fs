namespace ITableSmd

open System
open ITableSmd.Kernels

/// Data to fit, and cells that the fit does not see.
[<NoComparison; NoEquality>]
type internal Split =
    {
        Training: DataTensor
        Held: CellList
        /// Cells that were held out together share a key.
        Keys: uint64[]
        /// Whether a cell went with its whole fiber.
        ByFiber: bool[]
    }

/// What was held out.
[<RequireQualifiedAccess>]
type internal Holding =
    /// Cells, of which a share went as whole fibers along a mode, with so many observed cells each.
    | Cells of fiberMode: int * fiberShare: float * fiberCells: float
    /// Events of a tensor whose zeros are too many to list. The training data is thinned by them, and keeps every zero.
    | Events

[<NoComparison; NoEquality>]
type internal Splitting =
    {
        Splits: Split[]
        Holding: Holding
        /// Whether the splits have only some of the data's slices.
        IsSample: bool
    }

/// Sets data aside to judge fits by.
module internal Splits =
    /// The share of the data that each split holds out: enough to judge by, and little enough to leave the fit alike.
    [<Literal>]
    let Share: float = 0.15

    /// Splits are added until they hold this many independent cells or fibers, which tells errors apart to a few per cent.
    [<Literal>]
    let private EnoughHeld: float = 1500.0

    [<Literal>]
    let private MostSplits: float = 4.0

    /// Choices are made on about this many stored cells at most, so that a trial takes seconds.
    [<Literal>]
    let private MostCells: float = 1.5e6

    /// Zeros are listed like other cells up to this many for each entry, which is where a dense pass costs as much.
    [<Literal>]
    let private ZerosForEntry: float = 40.0

    /// From this share of observed cells on, a dense pass is the quicker.
    [<Literal>]
    let private DenseShare: float = 0.15

    let private uniform (key: uint64) : float = float (int64 (key >>> 11)) / 9007199254740992.0

    /// The sizes of a sample: the longest mode is halved until few enough cells are left.
    let rec sampleSizes (sizes: int[]) (stored: float) : int[] =
        let longest = Array.IndexOf(sizes, Array.max sizes)

        if stored <= MostCells || sizes[longest] = 1 then
            sizes
        else
            let half = (sizes[longest] + 1) / 2
            sampleSizes (Array.updateAt longest half sizes) (stored * float half / float sizes[longest])

    let private sampleRows (seed: uint64) (size: int) (count: int) : int[] =
        let rows = Array.init size id

        if count = size then
            rows
        else
            rows |> Array.sortBy (fun i -> Rng.Mix(seed + uint64 i)) |> Array.take count |> Array.sort

    /// The share of the missing cells that lie in wholly missing fibers of the given length, beyond chance. If a share q of
    /// the fibers is missing and other cells are seen with probability p, a fiber with any cell has Lp/(1 − (1 − p)^L).
    let fiberShare (cells: float) (observed: float) (length: int) (fibersSeen: float) : float =
        let meanSeen (p: float) : float = float length * p / (1.0 - Math.Pow(1.0 - p, float length))

        let rec solve (low: float) (high: float) : float =
            let middle = 0.5 * (low + high)

            if high - low < 1e-9 then high
            elif meanSeen middle < observed / fibersSeen then solve middle high
            else solve low middle

        let seenShare = observed / cells

        if seenShare >= 1.0 then
            0.0
        else
            Math.Clamp((1.0 - seenShare / solve 0.0 1.0) / (1.0 - seenShare), 0.0, 1.0)

    /// The mode whose fibers are most often missing whole. A matrix's fibers are whole slices, which nothing can predict.
    let private pattern (cells: CellList) : int * float =
        let total, modes = Survey.cellCount cells.Sizes, cells.Sizes |> Array.filter (fun size -> size > 1)

        let shareOf (mode: int) : float =
            if modes.Length < 3 || cells.Sizes[mode] = 1 || float cells.Count = total then
                0.0
            else
                fiberShare
                    total
                    (float cells.Count)
                    cells.Sizes[mode]
                    (float (Array.distinct (cells.Keys(mode, 0UL))).Length)

        Array.init cells.Sizes.Length shareOf |> Array.indexed |> Array.maxBy snd

    let private splitCount (units: float) : int =
        int (Math.Clamp(Math.Ceiling(EnoughHeld / (Share * units)), 1.0, MostSplits))

    let private ofCells (cells: CellList) (seed: uint64) : Split[] * Holding =
        let mode, byFiber = pattern cells
        let fibers, own = cells.Keys(mode, seed), cells.Keys(-1, seed)
        let isDense = float cells.Count >= DenseShare * Survey.cellCount cells.Sizes

        // The rarer kind of unit limits the precision, in proportion to its share.
        let fiberCells =
            if byFiber > 0.0 then
                float cells.Count / float (Array.distinct fibers).Length
            else
                1.0

        let units = float cells.Count / (1.0 - byFiber + byFiber * fiberCells)

        let split (k: int) : Split =
            let isTurn (key: uint64) (share: float) : bool = floor (uniform key / (Share * share)) = float k
            let wentWhole (e: int) : bool = isTurn fibers[e] byFiber

            let held, kept =
                Array.init cells.Count id |> Array.partition (fun e -> wentWhole e || isTurn own[e] (1.0 - byFiber))

            {
                Training =
                    if isDense then
                        (cells.Take kept).ToDense nan :> DataTensor
                    else
                        (cells.Take kept).ToSparse AbsentCells.Unobserved
                Held = cells.Take held
                Keys = held |> Array.map (fun e -> if wentWhole e then fibers[e] else own[e])
                ByFiber = Array.map wentWhole held
            }

        Array.init (splitCount units) split, Holding.Cells(mode, byFiber, fiberCells)

    /// Each event of a count is held out on its own, so that both parts are Poisson again. Other entries go whole.
    let private ofEvents (entries: CellList) (isCounts: bool) (seed: uint64) : Split[] =
        let keys = entries.Keys(-1, seed)

        let split (k: int) : Split =
            let random = Random(int (Rng.Mix(seed + uint64 k) >>> 33))

            let heldOf (x: float) : float =
                if Double.IsNaN x then
                    0.0
                elif isCounts && x <= 1e4 then
                    float (MathNet.Numerics.Distributions.Binomial.Sample(random, Share, int x))
                elif isCounts then
                    Math.Round(
                        Share * x
                        + sqrt (Share * (1.0 - Share) * x)
                          * MathNet.Numerics.Distributions.Normal.Sample(random, 0.0, 1.0)
                    )
                elif random.NextDouble() < Share then
                    x
                else
                    0.0

            let held = Array.map heldOf entries.Values
            let left = Array.map2 (-) entries.Values held

            let nonzero (values: float[]) : int[] =
                Array.init values.Length id |> Array.filter (fun e -> values[e] <> 0.0)

            let part (values: float[]) : CellList = entries.Take(nonzero values, Array.filter ((<>) 0.0) values)

            {
                Training = (part left).ToSparse AbsentCells.Zero
                Held = part held
                Keys = nonzero held |> Array.map (Array.get keys)
                ByFiber = Array.zeroCreate (nonzero held).Length
            }

        Array.init (splitCount (float entries.Count)) split

    /// Whether a tensor's zeros are too many to list.
    let isVast (data: DataTensor) (survey: Survey) : bool =
        match data with
        | :? SparseTensor as sparse ->
            sparse.Absent = AbsentCells.Zero
            && survey.Cells > Math.Max(MostCells, ZerosForEntry * survey.Stored)
        | _ -> false

    let create (data: DataTensor) (survey: Survey) (seed: int) : Splitting =
        let seed, isVast = Rng.Mix(uint64 seed + 0x5E1EC7UL), isVast data survey
        let sizes = sampleSizes data.Sizes (if isVast then survey.Stored else survey.Totals.Observed)
        let rows = Array.mapi2 (fun n -> sampleRows (Rng.Mix(seed + uint64 n))) data.Sizes sizes
        let whole = Array.map (fun size -> Array.init size id)

        let splits, holding =
            match data with
            | :? SparseTensor as sparse when isVast ->
                ofEvents (CellList.Of(sparse, rows)) (survey.Totals.Whole && survey.Totals.Least >= 0.0) seed,
                Holding.Events
            | :? SparseTensor as sparse when sparse.Absent = AbsentCells.Zero ->
                ofCells (CellList.Of(CellList.Of(sparse, rows).ToDense 0.0, whole sizes)) seed
            | :? SparseTensor as sparse -> ofCells (CellList.Of(sparse, rows)) seed
            | _ -> ofCells (CellList.Of(data :?> DenseTensor, rows)) seed

        { Splits = splits; Holding = holding; IsSample = sizes <> data.Sizes }
