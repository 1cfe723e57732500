namespace ITableSmd

open System
open ITableSmd.Kernels

/// What is minimised, and the threads and processes that do it. Disposing it ends the threads.
[<NoComparison; NoEquality>]
type internal Problem =
    {
        Data: DataTensor
        Rank: int
        Loss: Loss
        /// The loss with the ε that suits the data.
        Formulas: LossFormulas
        Epsilon: float
        /// One for each mode.
        Regularizers: Regularizer[]
        Survey: Survey
        Warnings: string list
        Seed: int64
        Group: IProcessGroup
        Team: Team
        VectorBits: int
        Blocks: BlockKernels
    }

    member this.Sizes: int[] = this.Data.Sizes
    member this.Order: int = this.Data.Sizes.Length
    member this.NoiseKind: Dispersion.Kind = Dispersion.kindOf this.Loss.Family this.Survey.Totals.Whole
    member this.BlockLength(mode: int) : int = this.Sizes[mode] * this.Rank

    interface IDisposable with
        member this.Dispose() : unit = this.Team.Dispose()

/// Keeps the random draws of different purposes independent.
module internal Purpose =
    [<Literal>]
    let Start: int64 = 1L

    [<Literal>]
    let Choice: int64 = 2L

    [<Literal>]
    let Cells: int64 = 3L

    [<Literal>]
    let Escape: int64 = 4L

module internal Problem =
    let private regularizersOf (order: int) (options: FitOptions) : Regularizer[] =
        let regularizers = Array.create order (Input.given "FitOptions.Regularizer" options.Regularizer)

        if (Input.given "FitOptions.ModeRegularizers" options.ModeRegularizers).Count > 0 then
            for KeyValue(mode, regularizer) in options.ModeRegularizers do
                if mode < 0 || mode >= order then
                    Input.refuse
                        $"FitOptions.ModeRegularizers has one for mode {mode}, but the modes are 0 to {order - 1}."

                regularizers[mode] <- Input.given $"FitOptions.ModeRegularizers[{mode}]" regularizer

        regularizers

    /// The rows of all factors together.
    let rowCount (problem: Problem) : float = Array.sumBy float problem.Sizes

    /// A fit holds this many copies of each factor, the result's included, and the kernels a padded one for each thread.
    [<Literal>]
    let private FactorCopies: float = 20.0

    /// It holds rank × rank matrices too: some for each mode, and some more for the step.
    [<Literal>]
    let private GramsOfMode: float = 3.0

    [<Literal>]
    let private GramsOfStep: float = 5.0

    let requireMemory (problem: Problem) : unit =
        let rank = float problem.Rank
        let row = FactorCopies * rank + (rank + 8.0) * float (problem.Team.Size + 1)

        let bytes =
            8.0 * (rowCount problem * row + rank * rank * (GramsOfMode * float problem.Order + GramsOfStep))

        if bytes > Input.availableBytes () then
            Input.refuse (
                $"A rank-{problem.Rank} fit of {Shapes.Describe problem.Sizes} needs about {Input.showBytes bytes}, but "
                + $"{Input.showBytes (Input.availableBytes ())} are available. Lower the rank, or drop unused indices."
            )

    let create (data: DataTensor) (rank: int) (loss: Loss) (options: FitOptions) : Problem =
        if rank < 1 || rank > Shapes.MaxRank then
            Input.refuse $"The rank is {rank}. Use 1 to {Shapes.MaxRank}."

        for size in data.Sizes do
            if int64 size * int64 rank > int64 Array.MaxLength then
                Input.refuse $"A factor of {size} rows and {rank} columns is more than an array holds. Lower the rank."

        let group: IProcessGroup =
            match options.Processes with
            | null -> SingleProcess()
            | given -> given

        let threads, vectorBits =
            if group.Count > 1 then
                Sharing.resources group options
            else
                options.Threads.GetValueOrDefault Environment.ProcessorCount, options.VectorBits

        if threads < 1 || threads > 1024 then
            Input.refuse $"The thread count (FitOptions.Threads) is {threads}. Use 1 to 1024."

        let regularizers = regularizersOf data.Order options
        let team = new Team(threads)

        try
            let survey = Survey.take group team data
            let warnings = Domain.check group loss data survey
            let epsilon = LossFormulas.epsilonFor survey.Mean
            let formulas = loss.FormulasWith epsilon
            let mayBeFlat = loss.Family.IsCustom || formulas.Weight.Equals(Constant 0.0)

            {
                Data = data
                Rank = rank
                Loss = loss
                Formulas =
                    if mayBeFlat then
                        Probes.withCurvature loss.ModelDomain survey formulas
                    else
                        formulas
                Epsilon = epsilon
                Regularizers = regularizers
                Survey = survey
                Warnings = warnings
                Seed = int64 options.Seed
                Group = group
                Team = team
                VectorBits = vectorBits
                Blocks = BlockKernels.Create(vectorBits, team)
            }
        with _ ->
            team.Dispose()
            reraise ()

    /// The modes that are not fixed.
    let freeModes (problem: Problem) : int[] =
        [| 0 .. problem.Order - 1 |] |> Array.filter (fun n -> not problem.Regularizers[n].IsFixed)

    /// Whether scale can move between the modes without changing the objective or breaking a constraint.
    let isScaleFree (problem: Problem) : bool =
        problem.Regularizers
        |> Array.forall (fun h ->
            not h.IsFixed && h.Penalty.IsNone && (h.Lower = 0.0 || h.Lower = -infinity) && h.Upper = infinity)

    /// The sum of the regularisers at feasible factors.
    let penalties (problem: Problem) (blocks: float[][]) : float =
        let valueOf (n: int) (h: Regularizer) : float =
            match h.Penalty with
            | Some penalty -> penalty.Value(blocks[n], problem.Sizes[n])
            | None -> 0.0

        Array.sum (Array.mapi valueOf problem.Regularizers)

    /// A zeroed block for each mode.
    let newBlocks (problem: Problem) : float[][] =
        Array.init problem.Order (fun n -> HugePages.NewArray(problem.BlockLength n))

    let copyBlocks (problem: Problem) (source: float[][]) (target: float[][]) : unit =
        for n in 0 .. source.Length - 1 do
            problem.Blocks.Copy(source[n], target[n])

    let duplicate (problem: Problem) (blocks: float[][]) : float[][] =
        let copies = newBlocks problem
        copyBlocks problem blocks copies
        copies

    /// A model that holds the blocks themselves, and the data's labels.
    let modelOver (problem: Problem) (blocks: float[][]) : CpModel =
        CpModel(Seq.toArray problem.Data.Modes, blocks, Array.create (blocks[0].Length / problem.Sizes[0]) 1.0)

    /// The same with copies of the blocks.
    let modelOf (problem: Problem) (blocks: float[][]) : CpModel = modelOver problem (Array.map Array.copy blocks)
