namespace ITableSmd

open System
open System.Collections.Generic
open System.Numerics.Tensors
open ITableSmd.Kernels

/// A model's values, before any link.
module internal ModelValues =
    /// Refuses a model whose values may lie outside the loss's domain.
    let check (loss: Loss) (model: CpModel) : unit =
        ArgumentNullException.ThrowIfNull(model, nameof model)
        ArgumentNullException.ThrowIfNull(loss, nameof loss)

        let facts = ModelFacts.Of model

        if not facts.IsFinite then
            Input.refuse "The model holds a value that is not finite."

        if loss.ModelDomain = ModelDomain.NonNegative && facts.HasNegative then
            Input.refuse
                $"The model has negative entries, which the {loss.Name} loss does not allow. Name the loss that it was fitted with."

    let requireRoom (cells: bigint) (copies: float) (advice: string) : unit =
        if cells > bigint Array.MaxLength || 8.0 * copies * float cells > Input.availableBytes () then
            Input.refuse $"{cells} cells are too many to hold in memory. {advice}"

    let atEntries (model: CpModel) (indices: int[][]) : float[] =
        let values: float[] = Array.zeroCreate indices[0].Length
        let products: float[] = Array.zeroCreate values.Length

        for r in 0 .. model.Rank - 1 do
            Array.fill products 0 products.Length model.Lambda[r]

            for n in 0 .. model.Order - 1 do
                let block, first, rows = model.Blocks[n], r * model.Sizes[n], indices[n]

                for e in 0 .. products.Length - 1 do
                    products[e] <- products[e] * block[first + rows[e]]

            TensorPrimitives.Add(ReadOnlySpan values, ReadOnlySpan products, Span values)

        values

    /// The fibers of the last mode in row-major order, each in the same array.
    let fibers (model: CpModel) : seq<float[]> =
        let last = model.Order - 1

        let fill (index: int[]) (fiber: float[]) : unit =
            Array.Clear fiber

            for r in 0 .. model.Rank - 1 do
                let mutable product = model.Lambda[r]

                for n in 0 .. last - 1 do
                    product <- product * model.Blocks[n][r * model.Sizes[n] + index[n]]

                TensorPrimitives.MultiplyAdd(model.Column(last, r), product, ReadOnlySpan fiber, Span fiber)

        let rec advance (index: int[]) (n: int) : bool =
            index[n] <- (index[n] + 1) % model.Sizes[n]
            index[n] > 0 || (n > 0 && advance index (n - 1))

        seq {
            let index, fiber = Array.create last 0, Array.create model.Sizes[last] 0.0
            let mutable more = true

            while more do
                fill index fiber
                yield fiber
                more <- advance index (last - 1)
        }

/// A model's expected data values: its cells through the loss's link. Data is matched to the model by its modes'
/// names and labels, where both have them.
[<AbstractClass; Sealed>]
type Prediction =
    /// The prediction at one cell, named by a label of each mode, or by a number from 1 where a mode has no labels.
    static member At(model: CpModel, loss: Loss, [<ParamArray>] labels: string[]) : float =
        ModelValues.check loss model
        ArgumentNullException.ThrowIfNull(labels, nameof labels)

        for label in labels do
            ArgumentNullException.ThrowIfNull(label, nameof labels)

        if labels.Length <> model.Order then
            Input.refuse
                $"""The cell ({String.Join(", ", labels)}) has {labels.Length} parts. Give {model.Order}, one for each mode."""

        loss.Mean(model.Item(Array.mapi (fun n label -> Labels.finder model n label) labels))

    /// Every cell's prediction in row-major order, for TensorFile.WriteNpy. Each chunk is overwritten by the next, so
    /// the tensor may be larger than memory.
    static member Chunks(model: CpModel, loss: Loss) : IEnumerable<ReadOnlyMemory<float>> =
        ModelValues.check loss model
        ModelValues.fibers model |> Seq.map (fun fiber -> ReadOnlyMemory(Prediction.Link(loss, fiber)))

    /// Every cell's prediction, with the model's labels.
    static member All(model: CpModel, loss: Loss) : DenseTensor =
        ModelValues.check loss model
        DenseTensor(Seq.toArray model.Modes, CellStore(Prediction.Cells(model, loss)))

    /// The predictions at the cells that the data stores: all of a dense tensor, and the entries of a sparse one.
    static member For(model: CpModel, loss: Loss, data: DataTensor) : DataTensor =
        ModelValues.check loss model
        ArgumentNullException.ThrowIfNull(data, nameof data)
        let aligned = Labels.align model data.Modes (data :? SparseTensor)

        match data with
        | :? SparseTensor as sparse ->
            let values = Prediction.Link(loss, ModelValues.atEntries aligned sparse.EntryIndices)

            SparseTensor(
                Seq.toArray data.Modes,
                EntryList(sparse.EntryIndices, values, 0),
                AbsentCells.Unobserved,
                null
            )
        | _ -> Prediction.All(aligned, loss)

    /// The data with a prediction in each missing cell. The result is sparse if the absent cells are zeros, and else dense.
    static member Fill(model: CpModel, loss: Loss, data: DataTensor) : DataTensor =
        ModelValues.check loss model
        ArgumentNullException.ThrowIfNull(data, nameof data)
        let modes = Seq.toArray data.Modes
        let known (x: float) (predicted: float) : float = if Double.IsNaN x then predicted else x

        match data with
        | :? SparseTensor as sparse when sparse.Absent = AbsentCells.Zero ->
            let predicted = Prediction.For(model, loss, data) :?> SparseTensor
            let values = Array.map2 known sparse.EntryValues predicted.EntryValues
            SparseTensor(modes, EntryList(sparse.EntryIndices, values, 0), AbsentCells.Zero, null)
        | :? SparseTensor as sparse ->
            let cells = Prediction.Cells(Labels.align model data.Modes true, loss)
            let filled = DenseTensor(modes, CellStore cells)

            for e in 0 .. sparse.EntryCount - 1 do
                let at = int (filled.OffsetOf(sparse.IndexOf(int64 e)))
                cells[at] <- known sparse.EntryValues[e] cells[at]

            filled
        | _ ->
            let predicted = Prediction.Cells(Labels.align model data.Modes false, loss)
            DenseTensor(modes, CellStore(Array.map2 known ((data :?> DenseTensor).ToArray()) predicted))

    static member private Link(loss: Loss, values: float[]) : float[] =
        if not loss.Formulas.Mean.IsModel then
            for at in 0 .. values.Length - 1 do
                values[at] <- loss.Mean values[at]

        values

    static member private Cells(model: CpModel, loss: Loss) : float[] =
        let count = Shapes.CellCount model.Sizes
        ModelValues.requireRoom count 1.0 "Predict chosen cells, or write all of them to a .npy file."
        let cells: float[] = Array.zeroCreate (int count)

        Prediction.Chunks(model, loss)
        |> Seq.iteri (fun k fiber -> fiber.CopyTo(Memory(cells, k * fiber.Length, fiber.Length)))

        cells
