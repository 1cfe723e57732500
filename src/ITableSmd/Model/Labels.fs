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

/// Finds the row of a label in one of the model's modes. Rows without labels go by their numbers from 1.
let finder (model: CpModel) (mode: int) : string -> int =
    let axis, where = model.Modes[mode], describe model.Modes mode

    match axis.Labels with
    | null ->
        fun label ->
            match Int32.TryParse label with
            | true, number when number >= 1 && number <= axis.Size -> number - 1
            | _ ->
                Input.refuse $"The model's {where} has no labels, and '{label}' is not a number from 1 to {axis.Size}."
    | labels ->
        let rows = Dictionary<string, int>()
        labels |> Seq.iteri (fun i label -> rows[label] <- if rows.ContainsKey label then -1 else i)

        fun label ->
            match rows.TryGetValue label with
            | true, -1 ->
                Input.refuse
                    $"The label '{label}' stands more than once in the model's {where}. Make its labels distinct."
            | true, row -> row
            | _ ->
                Input.refuse
                    $"The model's {where} has no label '{label}'. Leave it out, or project new slices onto the model."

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
            + "Give both one shape, or give both labels."
        )

/// The chosen rows of a factor.
let gather (model: CpModel) (mode: int) (chosen: int[]) : float[] =
    let block, size = model.Blocks[mode], model.Sizes[mode]

    if chosen.Length = size && Seq.forall2 (=) chosen (Seq.init size id) then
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
