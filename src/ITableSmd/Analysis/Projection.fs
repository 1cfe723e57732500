namespace ITableSmd

open System
open System.Runtime.InteropServices

module internal Projecting =
    /// A single slice gets the mode that it lacks.
    let withMode (model: CpModel) (mode: int) (data: DataTensor) : DataTensor =
        let modes () : TensorMode[] =
            Array.insertAt mode (TensorMode(1, model.Modes[mode].Name)) (Seq.toArray data.Modes)

        match data with
        | _ when data.Order <> model.Order - 1 -> data
        | :? SparseTensor as sparse ->
            let indices = Array.insertAt mode (Array.create sparse.EntryCount 0) sparse.EntryIndices
            SparseTensor(modes (), EntryList(indices, sparse.EntryValues, 0), sparse.Absent, sparse.Weights)
        | _ ->
            let dense = data :?> DenseTensor
            DenseTensor(modes (), dense.Cells, dense.ColumnMajor, dense.Weights)

    /// The model's rows for one of the data's modes. Where absent cells are zeros, so are the rows that new entries
    /// happen not to name; they are added at the end, which keeps the entries in order.
    let private rowsFor (model: CpModel) (own: int) (data: DataTensor) (mode: int) : int[] =
        let named = Labels.rows model own data.Modes[mode] (data :? SparseTensor)

        match data with
        | :? SparseTensor as sparse when sparse.Absent = AbsentCells.Zero ->
            Array.append named (Array.except named (Array.init model.Sizes[own] id))
        | _ -> named

    /// The data and a start for it, which holds the model's mean row in each new row, and its weights in a fixed factor.
    let pose (model: CpModel) (order: int[]) (free: int) (data: DataTensor) : DataTensor * CpModel =
        let blockOf (n: int) (own: int) : float[] =
            if n = free then
                let means = Array.init model.Rank (fun r -> Array.average (model.Column(own, r).ToArray()))
                Array.collect (Array.create data.Sizes[n]) means
            else
                Labels.gather model own (rowsFor model own data n)

        let blocks = Array.mapi blockOf order
        let sizes = blocks |> Array.map (fun block -> block.Length / model.Rank)
        let carrier = if free = 0 then 1 else 0
        blocks[carrier] <- blocks[carrier] |> Array.mapi (fun at a -> a * model.Lambda[at / sizes[carrier]])

        let modeOf (n: int) (size: int) : TensorMode =
            let own = model.Modes[order[n]]

            if size = data.Sizes[n] then data.Modes[n]
            elif isNull data.Modes[n].Labels then own
            else TensorMode(own.Name, rowsFor model order[n] data n |> Seq.map own.LabelOf)

        let modes = Array.mapi modeOf sizes
        let start = CpModel(modes, blocks, Array.create model.Rank 1.0)

        match data with
        | :? SparseTensor as sparse -> SparseTensor(modes, sparse.Entries, sparse.Absent, sparse.Weights), start
        | _ -> data, start

/// Fits new slices to a model whose other factors stay fixed.
[<AbstractClass; Sealed>]
type Projection =
    /// Finds the rows of one of the model's modes, from 0, for data that holds new slices of it, or one slice without
    /// that mode. The other modes are matched by name and label. The result's model has the new rows in that mode, and
    /// the given model's other factors and weights. Only that mode's regulariser applies.
    static member Fit
        (
            model: CpModel,
            loss: Loss,
            data: DataTensor,
            mode: int,
            [<Optional; DefaultParameterValue(null: FitOptions | null)>] options: FitOptions | null
        ) : FitResult =
        ModelValues.check loss model
        ArgumentNullException.ThrowIfNull(data, nameof data)
        let settings = (defaultIfNull (FitOptions()) options).Clone()

        if mode < 0 || mode >= model.Order then
            Input.refuse $"The mode to project is {mode}, but the modes are 0 to {model.Order - 1}."

        if not (isNull settings.Start) then
            Input.refuse "A projection starts from the model that it is given. Drop FitOptions.Start."

        let slices = Projecting.withMode model mode data
        let order = Labels.modeOrder model slices.Modes
        let free = Array.IndexOf(order, mode)
        let posed, start = Projecting.pose model order free slices

        let regularizer =
            match settings.ModeRegularizers.TryGetValue mode with
            | true, own -> own
            | _ -> settings.Regularizer

        settings.ModeRegularizers.Clear()
        settings.ModeRegularizers[free] <- regularizer
        settings.Regularizer <- Regularizer.Fixed
        settings.Start <- start
        // The problem is small and usually convex, so it is worth solving closely.
        settings.Tolerance <- settings.Tolerance.GetValueOrDefault 1e-8
        let fit = Gcp.Fit(posed, model.Rank, loss, settings)
        let modes = Array.updateAt mode slices.Modes[free] (Seq.toArray model.Modes)
        let projected = CpModel(modes, Array.updateAt mode fit.Model.Blocks[free] model.Blocks, model.Lambda)
        let result = fit.With(projected, [], [])

        // The fit's modes were in the data's order, and only the new slices are the data's own.
        let placed (finding: Finding) : Finding =
            let own = finding.Slices |> Seq.filter (fun slice -> slice.Mode = free)
            let slices = [| for slice in own -> TensorSlice(modes, mode, slice.Index) |]
            Finding(finding.Code, Seq.toArray finding.Components, slices, finding.Message)

        result.Diagnosis <- Array.AsReadOnly(fit.Diagnosis |> Seq.map placed |> Seq.toArray)
        result
