/// A model that averages several fits is updated fit by fit. As one model, their like components would be free to cancel.
module internal ITableSmd.Members

open System
open System.Collections.Generic

/// The components of each fit that the model averages.
let components (record: FitRecord) : int[][] =
    match record.Settings.GetValueOrDefault("fitOfComponent", "").Split(',') with
    | fits when fits.Length = record.Model.Rank ->
        Array.init fits.Length id |> Array.groupBy (Array.get fits) |> Array.map snd
    | _ -> [| Array.init record.Model.Rank id |]

/// The model of some components, each one of another model's.
let private assemble (parts: (CpModel * int)[]) (weights: float[]) : CpModel =
    let first = fst parts[0]
    let block (n: int) : float[] = parts |> Array.collect (fun (model, r) -> model.Column(n, r).ToArray())
    CpModel(Seq.toArray first.Modes, Array.init first.Order block, weights)

let private withVariances (variances: CpModel) (sure: Uncertainty) : Uncertainty =
    Uncertainty(sure.Dispersion, sure.IsWhole, variances, sure.Calibration)

/// The fits, each with its own weights.
let split (record: FitRecord) : FitRecord[] =
    let groups = components record

    let fitOf (own: int[]) : FitRecord =
        let chosen (values: float[]) : float[] = Array.map (Array.get values) own
        let part (model: CpModel) (weights: float[]) : CpModel = assemble (own |> Array.map (fun r -> model, r)) weights

        FitRecord(
            part record.Model (chosen record.Model.Lambda |> Array.map ((*) (float groups.Length))),
            LossName = record.LossName,
            Loss = record.Loss,
            Settings = record.Settings,
            Uncertainty =
                (match record.Uncertainty with
                 | null -> null
                 | sure -> withVariances (part sure.Variances (chosen sure.Variances.Lambda)) sure),
            Prior =
                match record.Prior with
                | null -> null
                | prior ->
                    LearnedPrior(prior.Distribution, Array.map chosen prior.Means, Array.map chosen prior.Deviations)
        )

    if groups.Length = 1 then [| record |] else Array.map fitOf groups

/// The average of the updated fits, with its components where the original has them.
let join (original: FitRecord) (fits: FitRecord[]) : FitRecord =
    let places =
        components original
        |> Array.mapi (fun k own -> own |> Array.mapi (fun place r -> r, (fits[k], place)))
        |> Array.concat
        |> Array.sortBy fst
        |> Array.map snd

    let whole (pick: FitRecord -> CpModel) (weights: float[]) : CpModel =
        assemble (places |> Array.map (fun (fit, r) -> pick fit, r)) weights

    let sureOf (fit: FitRecord) : Uncertainty = nonNull fit.Uncertainty

    if fits.Length = 1 then
        fits[0]
    else
        FitRecord(
            whole _.Model original.Model.Lambda,
            LossName = fits[0].LossName,
            Loss = fits[0].Loss,
            Settings = original.Settings,
            Uncertainty =
                withVariances (whole (sureOf >> _.Variances) (Array.create places.Length 1.0)) (sureOf fits[0]),
            Prior = original.Prior
        )
