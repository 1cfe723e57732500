namespace ITableSmd

open System
open ITableSmd.Kernels

/// What the latest steps showed of each component. These are saved with a checkpoint.
[<NoComparison; NoEquality>]
type internal ComponentEvidence =
    {
        IsOn: bool[]
        /// The mean loss that the component accounts for, to second order.
        Signals: float[]
        /// For each mode, how far its uncertainty raises the component's second moment, or its mean under the gamma
        /// prior, as a share.
        Blurs: float[][]
        /// Each mode's posterior's divergence from its prior, in nats.
        Divergences: float[]
    }

/// A mean-field posterior of the factors under priors that are learned along with it. The iterate is its centre: each
/// step gets the prior's pull and the other modes' uncertainty as an addition to its gradient and curvature.
[<Sealed>]
type internal Posterior(problem: Problem, isGamma: bool) =
    let rank: int = problem.Rank
    let gammaRows: GammaRows = GammaRows.Create(problem.VectorBits, problem.Team)

    /// A mode with a penalty or a constraint on whole columns keeps that in place of a prior.
    let priors: PriorBlock option[] =
        problem.Regularizers
        |> Array.mapi (fun n h -> if h.TakesPrior then Some(PriorBlock(problem.Sizes[n], rank, isGamma)) else None)

    let evidence: ComponentEvidence =
        {
            IsOn = Array.create rank true
            Signals = Array.create rank nan
            Blurs = Array.init problem.Order (fun _ -> Array.zeroCreate rank)
            Divergences = Array.zeroCreate problem.Order
        }

    let live () : int[] = [| 0 .. rank - 1 |] |> Array.filter (Array.get evidence.IsOn)

    /// Over every mode but one.
    let inflation (except: int) (r: int) : float =
        evidence.Blurs
        |> Array.mapi (fun n blurs -> if n = except then 1.0 else 1.0 + blurs[r])
        |> Array.reduce (*)

    let mutable sharpness: float = 1.0

    let record (mode: int) (r: int) (signal: float) (blur: float) : unit =
        evidence.Signals[r] <- sharpness * signal
        evidence.Blurs[mode][r] <- if blur > 0.0 then Math.Min(blur / signal, Tuning.MostBlur) else 0.0

    let learnGamma (mode: int) (prior: PriorBlock) (learnsSpread: bool) : unit =
        let columns, on = gammaRows.Columns, live ()
        let pooled (pick: CountSums -> float) : float = on |> Array.sumBy (fun r -> pick columns[r].Counts)
        let all = CountSums(pooled _.Counts, pooled _.Expected, pooled _.Score, pooled _.Information)
        evidence.Divergences[mode] <- on |> Array.sumBy (fun r -> columns[r].Divergence)

        for r in on do
            record mode r columns[r].Signal columns[r].Blur
            prior.Means[r] <- gammaRows.MeanActivity * GammaPrior.mean prior.Means[r] columns[r].Counts

            if learnsSpread then
                prior.Spreads[r] <- GammaPrior.shape prior.Spreads[r] all

        if learnsSpread then
            prior.ActivityShape[0] <- GammaPrior.shape prior.ActivityShape[0] gammaRows.Rows

    let learnNormal (mode: int) (prior: PriorBlock) (block: float[]) (curvature: float[]) (learnsSpread: bool) : unit =
        let rows = float prior.Rows

        let learn (r: int) : float =
            let sums = NormalRows.Sum(prior, r, block, curvature)
            record mode r (0.5 * sums.Signal) (0.5 * sums.Blur)
            prior.Means[r] <- NormalPrior.mean rows sums

            if learnsSpread then
                prior.Spreads[r] <- NormalPrior.variance rows prior.Spreads[r] sums

            NormalPrior.divergence rows prior.Spreads[r] sums

        evidence.Divergences[mode] <- Array.sumBy learn (live ())

    member _.IsGamma: bool = isGamma
    member _.Priors: PriorBlock option[] = priors
    member _.Evidence: ComponentEvidence = evidence
    member _.Live: int[] = live ()

    /// The dispersion that the next steps assume: the larger, the more the prior counts.
    member val Dispersion: float = 1.0 with get, set

    /// How many times the curvature of the steps the loss really has. The next pulls divide the loss by it.
    member _.Sharpen(factor: float) : unit = sharpness <- factor

    /// Whether the next steps also learn how far the rows spread.
    member val LearnsSpread: bool = false with get, set

    /// What the factors' uncertainty adds to the expected mean loss.
    member _.ExpectedExcess: float =
        live ()
        |> Array.sumBy (fun r ->
            if Double.IsNaN evidence.Signals[r] then
                0.0
            else
                evidence.Signals[r] * (inflation -1 r - 1.0))

    /// Begins with priors as wide as the blocks' own columns, and with no uncertainty.
    member _.Reset(point: Point) : unit =
        Array.fill evidence.Signals 0 rank nan
        Array.Clear evidence.Divergences

        for n, prior in Array.indexed priors do
            Array.Clear evidence.Blurs[n]

            for prior in Option.toArray prior do
                let rows = float prior.Rows
                let squares = Array.init rank (fun r -> point.Grams().[n].[r * (rank + 1)] / rows)
                // A column of zeros, as in a start that has been widened, takes the scale of the others.
                let usual = if Array.max squares > 0.0 then Array.average squares else 1.0

                let means =
                    point.ColumnSums().[n]
                    |> Array.map (fun sum -> if isGamma && sum <= 0.0 then sqrt usual else sum / rows)

                let spreads =
                    squares
                    |> Array.map (fun square ->
                        if isGamma then Tuning.FirstShape
                        elif square > 0.0 then square
                        else usual)

                means.CopyTo(prior.Means, 0)
                spreads.CopyTo(prior.Spreads, 0)
                prior.ActivityShape[0] <- Tuning.FirstActivityShape
                Array.Clear prior.Gaps

    /// Adds the prior's pull at a block to its gradient, and returns the block's prior with the curvature to add.
    member this.Pull(mode: int, block: float[], curvature: float[], gradient: float[]) : PriorBlock option =
        let noise = this.Dispersion / (sharpness * problem.Survey.Weight)

        for prior in Option.toArray priors[mode] do
            if sharpness <> 1.0 then
                Numerics.Tensors.TensorPrimitives.Divide(ReadOnlySpan gradient, sharpness, Span gradient)

            (Array.init rank (fun r -> if evidence.IsOn[r] then inflation mode r else 0.0)).CopyTo(prior.Inflations, 0)

            if isGamma then
                gammaRows.Pull(prior, noise, block, curvature, gradient)
            else
                NormalRows.Pull(prior, noise, block, curvature, gradient)

        priors[mode]

    /// Learns from a block that has moved, after its pull.
    member this.Learn(mode: int, block: float[], curvature: float[]) : unit =
        match priors[mode] with
        | Some prior when isGamma -> learnGamma mode prior this.LearnsSpread
        | Some prior -> learnNormal mode prior block curvature this.LearnsSpread
        | None -> ()

    /// Switches a component off for good.
    member _.SwitchOff(iterate: Iterate, r: int) : unit =
        evidence.IsOn[r] <- false

        for n, prior in Array.indexed priors do
            for prior in Option.toArray prior do
                prior.Silence(r, 0, prior.Rows, iterate.Current[n], iterate.Previous[n])

    /// The posterior means of blocks that are an iterate.
    member _.Means(blocks: float[][]) : float[][] =
        let meansOf (n: int) (block: float[]) : float[] =
            let means = Array.copy block

            for prior in Option.toArray priors[n] |> Array.filter (fun _ -> isGamma) do
                Numerics.Tensors.TensorPrimitives.Add(ReadOnlySpan block, ReadOnlySpan prior.Gaps, Span means)
                ColumnKernels.Clamp(means, 0.0, problem.Regularizers[n].Upper) |> ignore

            means

        Array.mapi meansOf blocks
