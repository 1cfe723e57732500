/// Matches a model to data or to another model: modes by name and rows by label, wherever both sides have them.
module internal ITableSmd.Labels

open System
open System.Collections.Generic

let describe (modes: IReadOnlyList<TensorMode>) (mode: int) : string =
    match modes[mode].Name with
    | null -> $"mode {mode + 1}"
    | name -> $"mode '{name}'"

/// For each of the other side's modes, the model's. Names decide if they can; other modes keep their order.
let modeOrder (model: CpModel) (modes: IReadOnlyList<TensorMode>) : int[] =
    if modes.Count <> model.Order then
        Input.refuse $"The model has {model.Order} modes, but is given {modes.Count}. Give one for each of the model's."

    let named (among: IReadOnlyList<TensorMode>) (name: string | null) : int list =
        [ 0 .. among.Count - 1 ] |> List.filter (fun n -> not (isNull name) && among[n].Name = name)

    let byName =
        Array.init modes.Count (fun n ->
            match named model.Modes modes[n].Name, named modes modes[n].Name with
            | [ own ], [ _ ] -> Some own
            | _ -> None)

    let rest = Queue(Seq.except (Array.choose id byName) (seq { 0 .. model.Order - 1 }))
    byName |> Array.map (Option.defaultWith rest.Dequeue)

/// The mode of a name, in any case of letters if only one fits, or of a number from 1.
let modeNamed (modes: IReadOnlyList<TensorMode>) (word: string) : int =
    let names = [ for n in 0 .. modes.Count - 1 -> defaultIfNull $"mode{n + 1}" modes[n].Name ]

    let only (comparison: StringComparison) : int option =
        List.indexed names
        |> List.filter (fun (_, name) -> name.Equals(word, comparison))
        |> List.tryExactlyOne
        |> Option.map fst

    match List.tryPick only [ StringComparison.Ordinal; StringComparison.OrdinalIgnoreCase ], Int32.TryParse word with
    | Some mode, _ -> mode
    | None, (true, number) when number >= 1 && number <= modes.Count -> number - 1
    | None, _ ->
        Input.refuse
            $"""There is no mode '{word}'. Use {String.Join(", ", names)}, or a number from 1 to {modes.Count}."""

/// The row of a label in one of the model's modes. Rows without labels go by their numbers from 1.
let finder (model: CpModel) (mode: int) (label: string) : int =
    let axis = model.Modes[mode]

    match axis.IndexOf label with
    | -1 when isNull axis.Labels ->
        Input.refuse
            $"The model's {describe model.Modes mode} has no labels, and '{label}' is not a number from 1 to {axis.Size}."
    | -1 ->
        Input.refuse
            $"The model's {describe model.Modes mode} has no label '{label}'. Leave it out, or use ModelStream.Update, which adds new labels in any mode."
    | row -> row

/// The index in one mode that an index of another stands for, or -1: by label where both have labels, else by position.
let counterpart (source: TensorMode) (target: TensorMode) (index: int) : int =
    match source.Labels, target.Labels with
    | NonNull labels, NonNull _ when not (obj.ReferenceEquals(source, target)) -> target.IndexOf labels[index]
    | _ -> if index < target.Size then index else -1

/// The model's row for each index of the other side's mode. A coordinate list may stop short of the last rows.
let rows (model: CpModel) (mode: int) (other: TensorMode) (mayStopShort: bool) : int[] =
    let own = model.Modes[mode]

    match own.Labels, other.Labels with
    | NonNull known, NonNull wanted when not (Linq.Enumerable.SequenceEqual(known, wanted)) ->
        wanted |> Seq.map (finder model mode) |> Seq.toArray
    | _ when other.Size = own.Size || (mayStopShort && other.Size < own.Size && isNull other.Labels) ->
        Array.init other.Size id
    | _ ->
        Input.refuse (
            $"The model's {describe model.Modes mode} has size {own.Size}, but is matched with one of size {other.Size}. "
            + "Give both one shape, or give both labels. To add rows to a model, use ModelStream.Update."
        )

/// The chosen rows of a factor.
let gather (model: CpModel) (mode: int) (chosen: int[]) : float[] =
    let block, size = model.Blocks[mode], model.Sizes[mode]
    let rec isInOrder (row: int) : bool = row = size || (chosen[row] = row && isInOrder (row + 1))

    if chosen.Length = size && isInOrder 0 then
        block
    else
        Array.init (chosen.Length * model.Rank) (fun at ->
            block[at / chosen.Length * size + chosen[at % chosen.Length]])

/// The model with its modes and rows in the other side's order.
let align (model: CpModel) (modes: IReadOnlyList<TensorMode>) (mayStopShort: bool) : CpModel =
    let blocks =
        modeOrder model modes
        |> Array.mapi (fun n own -> gather model own (rows model own modes[n] mayStopShort))

    CpModel(Seq.toArray modes, blocks, model.Lambda)

/// A start for data that may have other labels, or that has grown at the end of a mode without labels. Rows that the
/// data lacks are dropped, and a new row starts as the mean of its factor's, unless that factor is fixed.
let carry (start: CpModel) (modes: IReadOnlyList<TensorMode>) (isFixed: int -> bool) : CpModel =
    let isByPosition (n: int) (own: int) : bool = isNull start.Modes[own].Labels || isNull modes[n].Labels

    let matched (n: int) (own: int) : float[] =
        let axis, size = start.Modes[own], start.Sizes[own]
        let chosen = Array.init modes[n].Size (counterpart modes[n] axis)

        if isByPosition n own && chosen.Length < size then
            Input.refuse (
                $"The start has shape {Shapes.Describe start.Sizes}, but the data's {describe modes n} has only {chosen.Length} "
                + "rows, and no labels say which they are. Give FitOptions.Start a model that matches, or give both labels."
            )

        match Array.IndexOf(chosen, -1) with
        | -1 -> gather start own chosen
        | first when isFixed n ->
            Input.refuse
                $"The factor of {describe modes n} is fixed, but the start has no row '{modes[n].LabelOf first}' for it. Leave that row out of the data, or free the mode."
        | _ ->
            let columnOf (r: int) : float[] =
                let column = start.Column(own, r).ToArray()
                let mean = Array.average column
                chosen |> Array.map (fun row -> if row < 0 then mean else column[row])

            Array.concat (Array.init start.Rank columnOf)

    let blockOf (n: int) (own: int) : float[] =
        if isByPosition n own && modes[n].Size = start.Sizes[own] then
            start.Blocks[own]
        else
            matched n own

    let isLabelled = start.Modes |> Seq.exists (fun mode -> not (isNull mode.Labels))
    let order = if isLabelled then modeOrder start modes else Array.init start.Order id
    CpModel(Seq.toArray modes, Array.mapi blockOf order, start.Lambda)
