namespace ITableSmd

open System
open System.Collections.Generic
open System.Runtime.InteropServices
open ITableSmd.Kernels
open ITableSmd.Observations

/// The settings of synthetic data. One that does not apply to the loss, or to another setting, is refused.
[<Sealed>]
type SyntheticOptions() =
    /// Seeds the model and the data.
    member val Seed: int = 0 with get, set

    /// Factors are uniform between 0 and this, by default 0.5. Under a loss with a signed model they are uniform between
    /// minus and plus this, by default the bound at which the model's cells have variance 1.
    member val FactorMax: Nullable<float> = Nullable() with get, set

    /// The shape k of Gamma noise, whose variance is m²/k (m^(2−β)/k under a β-divergence). By default 1.
    member val GammaShape: Nullable<float> = Nullable() with get, set

    /// The standard deviation of Gaussian noise, and of the core of Huber's. By default 0.1.
    member val Noise: Nullable<float> = Nullable() with get, set

    /// Each cell holds its expected value.
    member val NoiseFree: bool = false with get, set

    /// The probability that a cell is missing. The other cells keep the values that they have without it.
    member val Missing: float = 0.0 with get, set

    /// Makes Poisson or Bernoulli data sparse, with exactly this many nonzeros, at a cost that does not depend on the
    /// number of cells. Factors are then a power of uniform numbers, up to the 16th, so that components differ clearly.
    member val Nonzeros: Nullable<int> = Nullable() with get, set

    /// The number of threads, which does not change the data. By default one for each processor.
    member val Threads: Nullable<int> = Nullable() with get, set

module internal Planting =
    let private checkSparse (loss: Loss) (cells: float) (order: int) (options: SyntheticOptions) : unit =
        let nonzeros = options.Nonzeros.Value
        let bytes = float nonzeros * float (4 * order + 14)

        if not (loss.Family.IsPoisson || loss.Family.IsBernoulli) then
            Input.refuse
                $"Sparse data is drawn under poisson or bernoulli, not {loss.Name}. Drop the number of nonzeros."

        if options.NoiseFree || options.Missing > 0.0 || options.FactorMax.HasValue then
            Input.refuse
                "Sparse data has noise, no missing cells, and factors scaled to its nonzeros. Drop the setting that says otherwise."

        if nonzeros < 1 || float nonzeros > Math.Min(1e9, cells / 2.0) then
            Input.refuse $"The number of nonzeros is {nonzeros}. Use 1 to half of the cells, and at most a billion."

        if bytes > Input.availableBytes () then
            Input.refuse $"{nonzeros} nonzeros need {Input.showBytes bytes} of memory. Ask for fewer."

    let check (sizes: int[]) (rank: int) (loss: Loss) (options: SyntheticOptions) : unit =
        let entries = sizes |> Array.map (fun size -> float size * float rank)
        let bytes = Array.sum entries * (if options.Nonzeros.HasValue then 20.0 else 8.0)

        if rank < 1 || rank > Shapes.MaxRank then
            Input.refuse $"The rank is {rank}. Use 1 to {Shapes.MaxRank}."

        if Array.max entries > float Array.MaxLength || bytes > Input.availableBytes () then
            Input.refuse $"The factors need {Input.showBytes bytes} of memory. Use a smaller shape or rank."

        if not (options.Missing >= 0.0 && options.Missing < 1.0) then
            Input.refuse $"The missing share is {Input.show options.Missing}. Use 0 or more, and less than 1."

        if options.Threads.GetValueOrDefault 1 < 1 then
            Input.refuse $"The number of threads is {options.Threads.Value}. Use 1 or more."

        if options.Nonzeros.HasValue then
            checkSparse loss (float (Shapes.CellCount sizes)) sizes.Length options

    let observation (loss: Loss) (options: SyntheticOptions) : Observe =
        let deviation = Input.positive "The noise" (options.Noise.GetValueOrDefault 0.1)
        let shape = Input.positive "The Gamma shape" (options.GammaShape.GetValueOrDefault 1.0)
        let observe, spread = if options.NoiseFree then expected loss, Fixed else under loss deviation shape
        let data = if options.NoiseFree then "noise-free" else loss.Name

        if options.NoiseFree && loss.DataDomain = DataDomain.Binary then
            Input.refuse $"Noise-free cells would be probabilities, and {loss.Name} takes only 0 and 1. Keep the noise."

        if options.Noise.HasValue && spread <> ByDeviation then
            Input.refuse $"A noise level is given, but {data} data has none to set. Drop it."

        if options.GammaShape.HasValue && spread <> ByShape then
            Input.refuse $"A Gamma shape is given, but {data} data has none to set. Drop it."

        observe

    /// Turns a uniform number into a factor's entry.
    let private entry (sizes: int[]) (rank: int) (loss: Loss) (options: SyntheticOptions) : float -> float =
        let signed = loss.ModelDomain = ModelDomain.Real
        // Entries uniform on ±a give cells of variance R (a²/3)^N. Rounding hides the platform's last bit of Pow.
        let unitVariance = Math.Round(Math.Sqrt(3.0 * Math.Pow(float rank, -1.0 / float sizes.Length)), 3)
        let bound = options.FactorMax.GetValueOrDefault(if signed then unitVariance else 0.5)
        let scale = pown (Input.positive "The factors' upper end" bound) sizes.Length

        if not (scale > 1e-100 && scale < 1e100) then
            Input.refuse $"Factors up to {Input.show bound} give cells beyond 1e±100. Use an upper end nearer to 1."

        if options.Nonzeros.HasValue then
            let density = float options.Nonzeros.Value / float (Shapes.CellCount sizes)
            let power = SparseDraw.skew sizes.Length rank density
            // The floor keeps a short column from vanishing, and with it a component.
            fun uniform -> Math.Max(1e-6, pown uniform power)
        elif signed then
            fun uniform -> bound * (2.0 * uniform - 1.0)
        else
            fun uniform -> bound * uniform

    let plan (shape: IReadOnlyList<int>) (rank: int) (loss: Loss) (options: SyntheticOptions) : DenseDraw.Plan =
        let modes = Shapes.ModesOf shape
        let sizes = Shapes.SizesOf modes
        check sizes rank loss options
        let fromUniform = entry sizes rank loss options

        let factor (mode: int) (size: int) : float[] =
            let rng = Rng(int64 options.Seed, RandomStream.factors + int64 mode)
            Array.init (size * rank) (fun _ -> fromUniform (rng.NextDouble()))

        {
            Observe = observation loss options
            Truth = CpModel(modes, Array.mapi factor sizes, Array.create rank 1.0)
            Missing = options.Missing
            Seed = int64 options.Seed
            Threads = options.Threads.GetValueOrDefault Environment.ProcessorCount
        }

/// A random CP model, and data drawn from it under a loss's distribution, as in the paper's experiments. The same
/// settings give the same bits at any thread count and on any runtime whose exp and log round alike.
[<Sealed>]
type Synthetic
    /// Draws the model, and sparse data with it. Dense data is drawn when it is asked for.
    (
        shape: IReadOnlyList<int>,
        rank: int,
        loss: Loss,
        [<Optional; DefaultParameterValue(null: SyntheticOptions | null)>] options: SyntheticOptions | null
    ) =
    let settings: SyntheticOptions = defaultIfNull (SyntheticOptions()) options
    let plan: DenseDraw.Plan = Planting.plan shape rank loss settings
    let cells: bigint = Shapes.CellCount plan.Truth.Sizes

    let sparse: (DataTensor * CpModel) option =
        settings.Nonzeros
        |> Option.ofNullable
        |> Option.map (fun nonzeros ->
            SparseDraw.draw plan.Truth (loss.DataDomain = DataDomain.Binary) nonzeros plan.Seed plan.Threads)

    /// The model that the data is drawn from.
    member _.Truth: CpModel =
        match sparse with
        | Some(_, truth) -> truth
        | None -> plan.Truth

    /// The data: sparse if a number of nonzeros is set, and otherwise dense.
    member _.ToTensor() : DataTensor =
        match sparse with
        | Some(data, _) -> data
        | None when cells > bigint Array.MaxLength || 8.0 * float cells > Input.availableBytes () ->
            Input.refuse
                $"{cells} cells do not fit in memory. Write them in chunks to a .npy file, or draw sparse data."
        | None ->
            let values = GC.AllocateUninitializedArray<float>(int cells)
            DenseDraw.fill plan 0L values values.Length
            DenseTensor(Shapes.ModesOf plan.Truth.Shape, CellStore values, false, null)

    /// The cells of dense data in row-major order, a million at a time, as TensorFile.WriteNpy takes them. Each chunk is
    /// overwritten by the next, so any size needs only 8 MB.
    member _.Chunks() : IEnumerable<ReadOnlyMemory<float>> =
        if sparse.IsSome then
            Input.refuse "Sparse data has no chunks. Take it as a tensor."
        elif cells > bigint 1e15 then
            Input.refuse $"{cells} cells are too many to draw one by one. Draw sparse data."
        else
            DenseDraw.chunks plan (int64 cells)
