namespace ITableSmd

open System
open System.Threading
open ITableSmd.Kernels

/// One update, by Bayes' rule with the model in place of the earlier data. Creating it fits the new rows alone.
[<Sealed>]
type internal Update
    (rules: StreamRules, state: StreamState, arrival: Arrival, loss: SliceLoss, cancellation: CancellationToken) =
    /// Stands in for the dispersion of data that is fitted exactly, so that variances still tell their entries' weights.
    [<Literal>]
    static let LeastDispersion: float = 1e-100

    let problem: Problem = loss.Problem
    let mode: int = rules.Mode
    let rank: int = problem.Rank
    let anchoring = Anchoring(rules, state, arrival)
    let isWhole: bool = state.Noise |> Option.fold (fun _ noise -> snd noise) problem.Survey.Totals.Whole
    let kind: Dispersion.Kind = Dispersion.kindOf rules.Loss.Family isWhole

    /// Each mode's at some factors.
    let curvatures (dispersion: float) (blocks: float[][]) : float[][] =
        let sharpness = Dispersion.sharpness kind problem.Formulas dispersion
        loss.LoadAll blocks

        blocks
        |> Array.mapi (fun n block ->
            let curvature: float[] = Array.zeroCreate block.Length
            loss.Curvature(n, curvature)
            ColumnKernels.ScaleColumn(curvature, curvature.Length, 0, sharpness)
            curvature)

    /// The anchors, and the factors that they and the new slices lead to from a start.
    let descend (dispersion: float) (ofPrior: float) (movesOld: bool) (start: float[][]) : Anchor[] * float[][] =
        let anchors = anchoring.Anchors(dispersion, ofPrior, start, curvatures dispersion start, movesOld)
        anchors, AnchoredDescent.run loss anchors start cancellation

    let newRows (dispersion: float) (ofPrior: float) : float[][] =
        snd (descend dispersion ofPrior false anchoring.Start)

    /// The noise in a cell's loss, by the new rows' fit without a prior. Where they would use up most of the cells, the
    /// typical row's must do.
    let excess: Lazy<float> =
        lazy
            (let cells, entries = problem.Survey.Totals.Observed, float (arrival.Modes[mode].Size * rank)
             let isThin = cells < 2.0 * entries
             loss.LoadAll(if isThin then anchoring.Start else newRows 1.0 0.0)

             Array.sumBy _.Excess (loss.BySlice())
             / problem.Survey.Weight
             / (if isThin then 1.0 else 1.0 - entries / cells))

    let measured (kind: Dispersion.Kind) : float = Math.Max(LeastDispersion, Dispersion.estimate kind excess.Value)
    let dispersion: float = state.Noise |> Option.map fst |> Option.defaultWith (fun () -> measured kind)

    /// A custom loss has a dispersion of 1 whatever its units, and a prior that no fit has checked must not rest on that.
    let ofPrior: float =
        if rules.Loss.Family.IsCustom && isNull rules.Origin.Prior then
            measured Dispersion.Kind.Squared
        else
            dispersion

    let projected: float[][] = newRows dispersion ofPrior

    /// Rows that came without variances get those of the mean new row.
    let withVariances (fresh: float[]) (earlier: Slices) : Slices =
        let rows = fresh.Length / rank
        let mean = RowScores.ColumnSums(fresh, rows) |> Array.map (fun sum -> sum / float rows)
        { earlier with Variances = RowBlocks.Repeat(mean, earlier.Block.Length / rank) }

    /// Each new slice's deviance for each of its telling cells, over the dispersion. Its row is first brought within the
    /// sizes of the earlier ones, or a flood or an outage would fit as well as any slice.
    member _.Surprises() : float[] =
        let least, most = SliceHistory.ordinarySizes state.History
        let scaleOf (size: float) : float = if size > 0.0 then Math.Clamp(size, least, most) / size else 1.0
        let scales = RowBlocks.Lengths(projected[mode], state.Shared.Lambda) |> Array.map scaleOf
        let ordinary: float[] = Array.zeroCreate projected[mode].Length
        problem.Blocks.ScaleBlock(projected[mode], scales.Length, scales, Array.create rank 1.0, ordinary)
        loss.LoadAll(Array.updateAt mode ordinary projected)

        loss.BySlice()
        |> Array.map (fun slice -> 2.0 * Math.Max(0.0, slice.Excess) / (slice.TellingCells * dispersion))

    /// Moves all the factors.
    member _.Learn() : StreamState =
        let evidence = anchoring.Evidence dispersion
        let anchors, blocks = descend dispersion ofPrior true projected

        let variances =
            Array.map3
                (fun anchor block own -> evidence.Variances(anchor, block, own))
                anchors
                blocks
                (curvatures dispersion blocks)

        let slices, lambda = arrival.Modes[mode], state.Shared.Lambda

        let labels =
            if isNull rules.Origin.Model.Modes[mode].Labels then
                [||]
            else
                Array.init slices.Size slices.LabelOf

        {
            Shared =
                CpModel(
                    Array.updateAt mode state.Shared.Modes[mode] arrival.Modes,
                    Array.updateAt mode state.Shared.Blocks[mode] blocks,
                    lambda
                )
            Variances = Array.updateAt mode [||] variances
            Noise = Some(dispersion, isWhole)
            Slices =
                { Labels = labels; Block = blocks[mode]; Variances = variances[mode] }
                :: (if state.Noise.IsSome then
                        state.Slices
                    else
                        List.map (withVariances variances[mode]) state.Slices)
            Count = state.Count + slices.Size
            AddedLabels = Array.foldBack Set.add labels state.AddedLabels
            History =
                SliceHistory.add anchoring.Kept state.History (SliceHistory.ofRows rules.HalfLife lambda blocks[mode])
        }
