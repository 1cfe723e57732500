namespace ITableSmd

open System

/// New slices, matched to a stream's model.
[<NoComparison; NoEquality>]
type internal Arrival =
    {
        Data: DataTensor
        /// For each of the data's modes, the model's.
        Order: int[]
        /// For each of the data's modes, the model's row of each index.
        Rows: int[][]
        /// The model's modes with their new labels at the end; but the growing mode has the new slices alone.
        Modes: TensorMode[]
        Warnings: string list
    }

module internal Arrival =
    let private isKnown (rules: StreamRules) (state: StreamState) (label: string) : bool =
        rules.Origin.Model.Modes[rules.Mode].IndexOf label >= 0 || state.AddedLabels.Contains label

    /// A coordinate list may number its slices on from the model's, or share its file of labels. It then begins with
    /// the model's own slices, empty.
    let private withoutOld (rules: StreamRules) (state: StreamState) (place: int) (data: DataTensor) : DataTensor =
        let axis = data.Modes[place]
        let isOld (i: int) : bool = isNull axis.Labels || isKnown rules state (axis.LabelOf i)

        match data with
        | :? SparseTensor as sparse when
            axis.Size > state.Count
            && sparse.EntryIndices[place] |> Array.forall (fun i -> i >= state.Count)
            && Seq.forall isOld (seq { 0 .. state.Count - 1 })
            ->
            let rest =
                match axis.Labels with
                | null -> TensorMode(axis.Size - state.Count, axis.Name)
                | labels -> TensorMode(axis.Name, Seq.skip state.Count labels, axis.IsOrdered)

            let shifted = sparse.EntryIndices[place] |> Array.map (fun i -> i - state.Count)
            let entries = EntryList(Array.updateAt place shifted sparse.EntryIndices, sparse.EntryValues, 0)
            SparseTensor(Array.updateAt place rest (Seq.toArray data.Modes), entries, sparse.Absent, sparse.Weights)
        | _ -> data

    /// The new slices under their own labels, or numbered on from the model's.
    let private newSlices (rules: StreamRules) (state: StreamState) (given: TensorMode) : TensorMode =
        let own = rules.Origin.Model.Modes[rules.Mode]

        let labels =
            match own.Labels, given.Labels with
            | NonNull _, NonNull labels -> Seq.toArray labels
            | _ -> Array.init given.Size (fun i -> string (state.Count + i + 1))

        for label in labels |> Array.tryFind (isKnown rules state) |> Option.toList do
            Input.refuse (
                $"The model's {Labels.describe state.Shared.Modes rules.Mode} already has '{label}', and a slice is learned only once. "
                + "Leave it out, or name the mode whose labels are all new."
            )

        TensorMode(own.Name, labels)

    /// One of the other modes with any new rows, and its row for each of the data's indices.
    let private grow (model: CpModel) (mode: int) (given: TensorMode) (isList: bool) : TensorMode * int[] =
        let own = model.Modes[mode]

        match own.Labels, given.Labels with
        | NonNull known, NonNull labels ->
            let grown =
                match labels |> Seq.filter (fun label -> own.IndexOf label < 0) |> Seq.toArray with
                | [||] -> own
                | fresh -> TensorMode(own.Name, Seq.append known fresh)

            grown, labels |> Seq.map grown.IndexOf |> Seq.toArray
        | Null, Null when given.Size > own.Size -> TensorMode(given.Size, own.Name), Array.init given.Size id
        | _ -> own, Labels.rows model mode given isList

    let pose (rules: StreamRules) (state: StreamState) (given: DataTensor) : Arrival =
        let model = state.Shared
        let slices = Projecting.withMode model rules.Mode given
        let order = Labels.modeOrder model slices.Modes
        let data = withoutOld rules state (Array.IndexOf(order, rules.Mode)) slices

        let modes, rows =
            order
            |> Array.mapi (fun n own ->
                if own = rules.Mode then
                    newSlices rules state data.Modes[n], Array.init data.Sizes[n] id
                else
                    grow model own data.Modes[n] (data :? SparseTensor))
            |> Array.unzip

        let isPart = Array.exists2 (fun (mode: TensorMode) size -> mode.Size > size) modes data.Sizes

        // Where absent cells are zeros, so are the rows that the data does not name. They go last, which keeps the entries in order.
        let withZeros (list: SparseTensor) : DataTensor * int[][] =
            let all =
                rows
                |> Array.mapi (fun n named -> Array.append named (Array.except named (Array.init modes[n].Size id)))

            let widened (n: int) (mode: TensorMode) : TensorMode =
                if mode.Size = data.Sizes[n] then data.Modes[n]
                elif isNull data.Modes[n].Labels then mode
                else TensorMode(mode.Name, Seq.map mode.LabelOf all[n])

            SparseTensor(Array.mapi widened modes, list.Entries, AbsentCells.Zero, list.Weights), all

        let posed, posedRows =
            match data with
            | :? SparseTensor as sparse when sparse.Absent = AbsentCells.Zero -> withZeros sparse
            | :? DenseTensor as dense when isPart && rules.Absent = Some AbsentCells.Zero ->
                withZeros (dense.ToSparse())
            | _ -> data, rows

        {
            Data = posed
            Order = order
            Rows = posedRows
            Modes = Array.init model.Order (fun own -> modes[Array.IndexOf(order, own)])
            Warnings =
                [
                    match data, rules.Absent with
                    | :? SparseTensor as sparse, Some absent when sparse.Absent <> absent ->
                        $"The cells that the new slices leave out count as {Words.ofEnum sparse.Absent}, but in the fit they were {Words.ofEnum absent}. See ReadOptions.Absent."
                    | _ -> ()

                    if data.Sizes <> slices.Sizes then
                        $"The data's first {state.Count} slices are empty, and are taken for the model's own."
                ]
        }
