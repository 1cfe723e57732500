namespace ITableSmd

open System
open ITableSmd.Kernels

/// Whether the components come back when the odd and the even slices of one mode are fitted apart, from random starts.
[<Sealed>]
type SplitHalf internal (mode: int, agreement: float, withModel: float) =
    /// The data's mode that was split, from 0.
    member _.Mode: int = mode

    /// The match score of the halves' models over the other modes. From about 0.95, they found the same components.
    member _.Agreement: float = agreement

    /// The mean match score of the halves' models with the model itself.
    member _.MatchWithModel: float = withModel

module internal Halves =
    /// The mean, over the best pairing, of the product of the cosines in every mode but one, which takes the signs.
    let private matchWithout (mode: int) (first: CpModel) (second: CpModel) : float =
        let units = ComponentScan(first).UnitBlocks(), ComponentScan(second).UnitBlocks()

        let cosine (r: int) (s: int) (n: int) : float =
            let rows = first.Sizes[n]

            if n = mode then
                1.0
            else
                ColumnKernels.Dot(Array.sub (fst units).[n] (r * rows) rows, Array.sub (snd units).[n] (s * rows) rows)

        let costs =
            Array2D.init first.Rank second.Rank (fun r s ->
                -Math.Abs(Array.reduce (*) (Array.init first.Order (cosine r s))))

        Assignment.solve costs |> Array.mapi (fun r s -> -costs[r, s]) |> Array.average

    /// The figures, or why there are none.
    let compare (subject: Subject) (mode: int) (starts: int) (options: FitOptions) : Result<SplitHalf, string> =
        let problem, model = subject.Problem, subject.Model
        let own = options.Clone()

        own.MaxSeconds <-
            if options.MaxSeconds.HasValue then
                Nullable(0.5 * options.MaxSeconds.Value)
            else
                Nullable()

        let fit (half: DataTensor) (first: int) : FitResult =
            own.Seed <- Starts.seedOf options.Seed (200_000 + first)
            Starts.run half problem.Rank problem.Loss starts own |> Array.minBy _.Objective

        let fitHalf (first: int) : FitResult option =
            let half = AlternateSlices.Of(problem.Data, mode, first)
            if Double.IsNaN(half.Summarize().Minimum) then None else Some(fit half first)

        let isCut (fit: FitResult) : bool =
            fit.StopReason = StopReason.Cancelled || fit.StopReason = StopReason.TimeLimit

        let cells = problem.Survey.Cells

        if problem.Sizes[mode] < 2 then
            Error "the mode to split has only one slice"
        elif
            problem.Data :? DenseTensor
            && (cells > float Array.MaxLength || 8.0 * cells > Input.availableBytes ())
        then
            Error "the halves are too large to copy"
        else
            match fitHalf 0, fitHalf 1 with
            | Some odd, Some even when isCut odd || isCut even -> Error "its fits were cut short"
            | Some odd, Some even ->
                let withModel = 0.5 * (matchWithout mode odd.Model model + matchWithout mode even.Model model)
                Ok(SplitHalf(mode, matchWithout mode odd.Model even.Model, withModel))
            | _ -> Error "one half has no observed cell"
