/// Moves a component's scale between the modes. That leaves the loss alone, but not the regularisers, and steps on one
/// mode at a time take thousands of sweeps to do it.
module internal ITableSmd.Balance

open System

/// What a mode's regulariser makes of scaling one column by s.
type private Scaling =
    | Pinned
    /// s costs nothing, up to a cap that may be infinite.
    | Free of cap: float
    /// s costs value × s^power, up to a cap.
    | Costly of power: float * value: float * cap: float

let private length (column: float[]) : float = sqrt (Array.sumBy (fun a -> a * a) column)

/// The largest s that keeps the column within the bounds on the far side from 0.
let private capOf (h: Regularizer) (column: float[]) : float =
    let room (bound: float) (extreme: float) : float = if bound / extreme > 0.0 then bound / extreme else infinity
    let above = if h.Upper > 0.0 then room h.Upper (Array.max column) else infinity
    let below = if h.Lower < 0.0 then room h.Lower (Array.min column) else infinity

    match h.Penalty with
    | Some(:? UnitBall) -> Math.Min(Math.Min(above, below), 1.0 / length column)
    | _ -> Math.Min(above, below)

let private scalingOf (h: Regularizer) (lower: float) (column: float[]) : Scaling =
    let costly (power: float, value: float) : Scaling =
        if value > 0.0 then Costly(power, value, capOf h column) else Pinned

    match h.Penalty with
    | _ when h.IsFixed || h.Lower > 0.0 || h.Upper < 0.0 -> Pinned
    | None
    | Some(:? UnitBall) -> Free(capOf h column)
    | Some(:? Orthogonality) when lower >= 0.0 -> Free(capOf h column)
    | Some(:? EntrywisePenalty as penalty) ->
        if penalty.IsAnchored then
            Free(capOf h column)
        else
            costly (penalty.Growth column)
    | Some(:? Smoothness as penalty) -> costly (2.0, (penalty :> IPenalty).Value(column, column.Length))
    | Some _ -> Pinned

let private isUnlimited (scaling: Scaling) : bool = scaling = Free infinity

/// The multipliers with product 1 that cost least: capped modes take all they can, and the costly ones share the rest
/// at one marginal cost.
let private cheapest (scalings: Scaling[]) : float[] =
    let logScale (marginal: float) (scaling: Scaling) : float =
        match scaling with
        | Costly(power, value, cap) -> Math.Min(log cap, (marginal - log (power * value)) / power)
        | Free cap when cap < infinity -> log cap
        | Free _
        | Pinned -> 0.0

    let excess (marginal: float) : struct (float * float) = struct (Array.sumBy (logScale marginal) scalings, nan)
    let logs = Array.map (logScale (ScalarStep.root excess -1e4 1e4 0.0)) scalings

    if Math.Abs(Array.sum logs) < 1e-11 then
        Array.map exp logs
    else
        Array.create scalings.Length 1.0

/// With nothing to pay, a column that presses on its cap hands some scale to a mode that has none.
let private roomiest (scalings: Scaling[]) : float[] =
    let eased (scaling: Scaling) : float =
        match scaling with
        | Free cap when cap < 1.01 -> 0.8
        | Free _
        | Costly _
        | Pinned -> 1.0

    let scales = Array.map eased scalings
    scales[Array.findIndex isUnlimited scalings] <- 1.0 / Array.reduce (*) scales
    scales

let private columnOf (rank: int) (block: float[]) (r: int) : float[] =
    Array.sub block (r * (block.Length / rank)) (block.Length / rank)

let private scale (rank: int) (block: float[]) (r: int) (by: float) : unit =
    Kernels.ColumnKernels.ScaleColumn(block, block.Length / rank, r, by)

/// Rescales feasible blocks, and the previous ones alike, wherever that helps. Returns whether it did.
let improve
    (regularizers: Regularizer[])
    (lower: int -> float)
    (rank: int)
    (blocks: float[][])
    (previous: float[][])
    : bool =
    let mutable changed = false

    for r in 0 .. rank - 1 do
        let scalings = regularizers |> Array.mapi (fun n h -> scalingOf h (lower n) (columnOf rank blocks[n] r))

        let scales =
            if Array.exists (fun (scaling: Scaling) -> scaling.IsCostly) scalings then
                cheapest scalings
            elif Array.exists isUnlimited scalings then
                roomiest scalings
            else
                [||]

        if scales |> Array.exists (fun by -> Math.Abs(by - 1.0) > 0.005) then
            changed <- true

            for n in 0 .. blocks.Length - 1 do
                // Rounding must not carry a column over its cap.
                let by = if scales[n] > 1.0 then scales[n] * (1.0 - 1e-14) else scales[n]
                scale rank blocks[n] r by
                scale rank previous[n] r by

    changed

/// Gives each column of a start the size that its constraint asks for, and another mode the difference, so that
/// meeting the constraint changes the model as little as it can.
let prepare (regularizers: Regularizer[]) (lower: int -> float) (rank: int) (blocks: float[][]) : unit =
    let takesAnyScale (n: int) : bool =
        match scalingOf regularizers[n] (lower n) [| -1.0; 1.0 |] with
        | Free cap
        | Costly(_, _, cap) -> cap = infinity
        | Pinned -> false

    let wanted (n: int) (column: float[]) : float =
        let h = regularizers[n]

        match h.Penalty with
        | Some(:? Simplex) -> 1.0 / Array.sumBy (max 0.0) column
        | Some(:? Orthogonality) when lower n < 0.0 -> 1.0 / length column
        | _ when Array.max column < h.Lower || Array.min column > h.Upper -> capOf h column
        | _ -> Math.Min(1.0, capOf h column * (if capOf h column < 1.0 then 1.0 - 1e-14 else 1.0))

    for carrier in Option.toList (Seq.tryFind takesAnyScale (seq { 0 .. blocks.Length - 1 })) do
        for n in 0 .. blocks.Length - 1 do
            for r in 0 .. rank - 1 do
                let by = wanted n (columnOf rank blocks[n] r)

                if Double.IsFinite by && by > 0.0 && Math.Abs(by - 1.0) > 1e-15 then
                    scale rank blocks[n] r by
                    scale rank blocks[carrier] r (1.0 / by)

/// A penalty has no effect in the limit if its mode can shrink while another grows for free.
let warnings (regularizers: Regularizer[]) (lower: int -> float) : string list =
    let scalings = regularizers |> Array.mapi (fun n h -> scalingOf h (lower n) [| -1e-100; 1e-100 |])

    match
        Array.tryFindIndex (fun (scaling: Scaling) -> scaling.IsCostly) scalings,
        Array.tryFindIndex isUnlimited scalings
    with
    | Some costly, Some free ->
        [
            $"The fit can weaken {regularizers[costly].Name} on mode {costly + 1} by moving scale into mode {free + 1}. "
            + "Give every other mode unit-ball, simplex or a penalty of its own."
        ]
    | _ -> []
