/// Models made of other models: the starts of an automatic fit's trials, and averages.
module internal ITableSmd.Blending

open System
open ITableSmd.Kernels

/// New components weigh this share of the lightest old one, so that they neither upset the fit nor vanish at once.
[<Literal>]
let private NewWeight: float = 0.5

let private select (components: int[]) (model: CpModel) : CpModel =
    let columns (n: int) : float[] = components |> Array.collect (fun r -> model.Column(n, r).ToArray())
    CpModel(Seq.toArray model.Modes, Array.init model.Order columns, Array.map (Array.get model.Lambda) components)

let private join (weight: float) (models: CpModel list) : CpModel =
    let blocks =
        Array.init models.Head.Order (fun n -> Array.concat [ for model in models -> model.Blocks[n] ])

    CpModel(
        Seq.toArray models.Head.Modes,
        blocks,
        models |> List.map _.Lambda |> Array.concat |> Array.map ((*) weight)
    )

let scaled (factor: float) (model: CpModel) : CpModel = join factor [ model ]

/// The heaviest components of a model, or all of them and faint random ones whose rows are as large as the model's.
let resized (rank: int) (isSigned: bool) (draws: Rng) (model: CpModel) : CpModel =
    let model, extra = model.Normalize(), rank - model.Rank

    let random (n: int) (rows: int) : float[] =
        let size (i: int) : float =
            Seq.init model.Rank (fun r -> abs (model.Blocks[n][r * rows + i])) |> Seq.average

        let sizes, block = Array.init rows size, Array.zeroCreate (rows * extra)
        ColumnKernels.FillUniform(block, 1.0, isSigned, draws)
        block |> Array.mapi (fun at u -> u * sizes[at % rows])

    if extra <= 0 then
        select [| 0 .. rank - 1 |] model
    else
        let fresh =
            CpModel(Seq.toArray model.Modes, Array.mapi random model.Sizes, Array.create extra 1.0).Normalize()

        join
            1.0
            [
                model
                CpModel(Seq.toArray model.Modes, fresh.Blocks, Array.create extra (NewWeight * Array.min model.Lambda))
            ]

let constant (modes: TensorMode[]) (level: float) : CpModel =
    CpModel(modes, modes |> Array.map (fun mode -> Array.create mode.Size 1.0), [| level |]).Normalize()

/// The fits' components side by side, from the heaviest.
let private order (fits: FitResult list) : int[] =
    let weights = fits |> List.map _.Model.Lambda |> Array.concat
    List.init weights.Length id |> List.sortBy (fun r -> -weights[r]) |> Array.ofList

/// For each component of the average, the number from 1 of the fit that it comes from.
let origins (fits: FitResult list) : int[] =
    let each = fits |> List.mapi (fun k fit -> Array.create fit.Model.Rank (k + 1)) |> Array.concat
    Array.map (Array.get each) (order fits)

let average (fits: FitResult list) : CpModel =
    match fits with
    | [ only ] -> only.Model
    | _ -> select (order fits) (join (1.0 / float fits.Length) (fits |> List.map _.Model))

/// That of the fits' average, unless one was cancelled.
let uncertainty (fits: FitResult list) : Uncertainty option =
    match fits |> List.choose (_.Uncertainty >> Option.ofObj) with
    | each when each.Length < fits.Length -> None
    | [ only ] -> Some only
    | each ->
        let variances = select (order fits) (join 1.0 (each |> List.map _.Variances))
        Some(Uncertainty(List.averageBy (fun (u: Uncertainty) -> u.Dispersion) each, each.Head.IsWhole, variances, 1.0))

let prior (fits: FitResult list) : LearnedPrior option =
    match fits |> List.choose (_.LearnedPrior >> Option.ofObj) with
    | [] -> None
    | [ only ] -> Some only
    | each ->
        let joined (pick: LearnedPrior -> float[][]) : float[][] =
            List.map pick each
            |> Array.transpose
            |> Array.map (fun parts -> Array.map (Array.get (Array.concat parts)) (order fits))

        Some(LearnedPrior(each.Head.Distribution, joined _.Means, joined _.Deviations))
