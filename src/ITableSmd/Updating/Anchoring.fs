namespace ITableSmd

open System
open ITableSmd.Kernels

/// Makes the anchors of one update from a stream's variances and its prior.
[<Sealed>]
type internal Anchoring(rules: StreamRules, state: StreamState, arrival: Arrival) =
    let shared: CpModel = state.Shared
    let rank: int = shared.Rank
    let kept: float = SliceHistory.kept rules.HalfLife arrival.Modes[rules.Mode].Size
    let old: float[][] = Array.updateAt rules.Mode [||] shared.Blocks
    let oldRows (mode: int) : int = old[mode].Length / rank

    let moments: RowMoments[] =
        old
        |> Array.mapi (fun n block ->
            if n = rules.Mode then
                state.History.Rows
            else
                RowMoments.ofRows (Array.create (oldRows n) 1.0) block)

    /// The mean and the variance of a column's entries: as the fit learned them, or else as wide as the column itself.
    let prior (mode: int) (r: int) : float * float =
        match rules.Origin.Prior with
        | NonNull learned when learned.Deviations[mode][r] > 0.0 ->
            learned.Means[mode][r], pown (learned.Deviations[mode][r]) 2
        | _ -> moments[mode].Mean r, moments[mode].Squares r / moments[mode].Weight

    /// A label that a list with absent zeros has not named so far was zeros, which a row of zeros says unless there is a link.
    let hasPastOfZeros: bool =
        (Subject.hasAbsentZeros arrival.Data || rules.Absent = Some AbsentCells.Zero)
        && rules.Loss.Mean 0.0 = 0.0

    let pastGram (mode: int) : float[] =
        let gram: float[] = Array.zeroCreate (rank * rank)
        let weights = shared.Lambda |> Array.collect (fun weight -> Array.map ((*) weight) shared.Lambda)
        ColumnKernels.ProductExcept(moments |> Array.map _.Gram |> Array.updateAt mode weights, -1, gram)
        gram

    /// Where variances say nothing, the earlier slices are taken to have been observed as the new ones are. Each column's
    /// past curvature is then this multiple of the new one; exactly so under the Gaussian and Poisson losses without gaps.
    let pastOverNew (slices: float[]) : float[] =
        let earlier, later =
            state.History.Rows, RowMoments.ofRows (Array.create (slices.Length / rank) 1.0) slices

        Array.init rank (fun r ->
            let ratio =
                if rules.IsGamma then
                    earlier.Sums[r] / later.Sums[r]
                else
                    earlier.Squares r / later.Squares r

            if Double.IsFinite ratio then ratio else earlier.Weight / later.Weight)

    /// A fit under a normal prior allows in each mode for the uncertainty of the others, and so must its update.
    let inflate (evidence: Evidence) (anchors: Anchor[]) (blocks: float[][]) (curvatures: float[][]) : unit =
        let factors =
            anchors
            |> Array.mapi (fun n anchor ->
                evidence.Blurs(anchor, blocks[n], curvatures[n])
                |> Array.map (fun blur ->
                    if rules.Modes[n].HeldBy = Some "fixed" then
                        1.0
                    else
                        1.0 + Math.Min(blur, Tuning.MostBlur)))

        for n, anchor in Array.indexed anchors do
            match anchor with
            | :? NormalAnchor as normal ->
                let inflations: float[] = Array.zeroCreate rank
                ColumnKernels.ProductExcept(factors, n, inflations)
                normal.Inflate(inflations, curvatures[n])
            | _ -> ()

    member _.Kept: float = kept

    /// The old rows, and under them the prior's mean in each new one.
    member _.Start: float[][] =
        old
        |> Array.mapi (fun n block ->
            let fresh = RowBlocks.Repeat(Array.init rank (prior n >> fst), arrival.Modes[n].Size - oldRows n)
            RowBlocks.Stack([| block; fresh |], rank))

    member _.Evidence(dispersion: float) : Evidence = Evidence(rules.IsGamma, dispersion * rules.PriorStrength)

    /// The anchors for a descent from factors at which the new data has these curvatures. The prior counts by a dispersion
    /// of its own. Where the old rows move, the new slices' rows must already suit the data.
    member this.Anchors
        (dispersion: float, ofPrior: float, blocks: float[][], curvatures: float[][], movesOld: bool)
        : Anchor[] =
        let evidence, multiples = this.Evidence dispersion, pastOverNew blocks[rules.Mode]

        let anchorOf (mode: int) (rule: ModeRule) : Anchor =
            let rows = arrival.Modes[mode].Size

            let anchor: Anchor =
                if rules.IsGamma then
                    GammaAnchor(rows, rank)
                else
                    NormalAnchor(rows, rank, pastGram mode)

            let struct (weights, most) = evidence.Weights(old[mode], state.Variances[mode], rank)

            if movesOld then
                Evidence.Guess(weights, curvatures[mode], multiples)

            let usual = Evidence.Complete(weights, most, rank)
            anchor.Lower <- rule.Lower
            anchor.Upper <- rule.Upper
            anchor.FirstFree <- if movesOld && rule.HeldBy.IsNone then 0 else oldRows mode

            for r in 0 .. rank - 1 do
                let mean, variance = prior mode r

                let pull, zeros =
                    struct (mean, this.Evidence(ofPrior).Weight(mean, variance)),
                    (if hasPastOfZeros then usual[r] else 0.0)

                Evidence.Pull(anchor, r, struct (old[mode], weights), pull, zeros, kept)

            anchor

        let anchors = Array.mapi anchorOf rules.Modes

        if not (isNull rules.Origin.Prior) then
            inflate evidence anchors blocks curvatures

        anchors
