namespace ITableSmd

open System
open ITableSmd.Kernels

/// Sums over a slice's observed cells, by their weights.
type internal SliceTotals =
    {
        /// The loss beyond that of a model which fits every cell.
        Excess: float
        Cells: float
        Nonzeros: float
    }

    /// All the cells if at least half are nonzero, and else the bits that it takes to say which are. A sparse slice's
    /// deviance grows as this does, so over it a busy slice is no more surprising than a quiet one.
    member this.TellingCells: float =
        let cells = Math.Max(1.0, this.Cells)
        let share = Math.Min(0.5, Math.Max(1.0, this.Nonzeros) / cells)
        -cells * (share * log share + (1.0 - share) * Double.LogP1(-share)) / log 2.0

/// The summed loss of new slices, as a function of factors that have the model's modes, rows and weights.
[<Sealed>]
type internal SliceLoss(problem: Problem, arrival: Arrival, rules: StreamRules) =
    let objective = new Objective(problem, PassPrecision.Double, false)
    let lambda: float[] = rules.Origin.Model.Lambda
    let loaded: float[][] = Problem.newBlocks problem
    let sums: float[][] = Problem.newBlocks problem

    let curvature: Integrand =
        if rules.IsGamma then
            Integrand.rowSums problem
        else
            Integrand.hessian problem RowForm.Squares

    let placeOf (mode: int) : int = Array.IndexOf(arrival.Order, mode)

    /// The growing mode carries the weights.
    let scales (mode: int) : float[] = if mode = rules.Mode then lambda else Array.create lambda.Length 1.0

    let sum (integrand: Integrand) (mode: int) (target: float[]) : unit =
        let n = placeOf mode

        objective.All(
            {
                Integrand = integrand
                Mode = n
                Sums = sums[n]
                WantValue = false
                Draw = -1L
            },
            1
        )
        |> ignore

        let factors =
            scales mode
            |> Array.map (fun s -> problem.Survey.Weight * (if integrand.Form = RowForm.Squares then s * s else s))

        RowBlocks.Scatter(sums[n], arrival.Rows[n], factors, target)

    member _.Problem: Problem = problem

    member _.Load(mode: int, block: float[]) : unit =
        let n = placeOf mode
        RowBlocks.Gather(block, arrival.Rows[n], scales mode, loaded[n])
        objective.Load(n, loaded[n])

    member this.LoadAll(blocks: float[][]) : unit = blocks |> Array.iteri (fun mode block -> this.Load(mode, block))

    member _.Value() : float = problem.Survey.Weight * objective.Value()

    member _.Gradient(mode: int, gradient: float[]) : unit = sum objective.Loss mode gradient

    /// Each row's expected Hessian times the row, for gamma pulls; else its diagonal.
    member _.Curvature(mode: int, target: float[]) : unit = sum curvature mode target

    /// The other modes' joint Gram matrix, which only normal pulls use.
    member _.Gram(mode: int, gram: float[]) : unit =
        if not rules.IsGamma then
            let own, signs = placeOf mode, Array.map (fun s -> Double.CopySign(1.0, s)) (scales mode)
            let outer = signs |> Array.collect (fun s -> Array.map ((*) s) signs)
            ColumnKernels.ProductExcept(Array.updateAt own outer (objective.Point.Grams()), -1, gram)

    member _.BySlice() : SliceTotals[] =
        let place, saturated = placeOf rules.Mode, Scoring.saturated problem
        let model, slices = Problem.modelOf problem loaded, problem.Sizes[place]
        let tally (term: Term) : SliceSums.Tally = SliceSums.Tally(problem, term)
        let excess, all = tally (problem.Formulas.Value -. saturated), tally (Constant 1.0)
        let nonzeros, size = tally (Term.gate Data (Constant 1.0)), problem.Survey.Cells / float slices
        use cells = new CellCursor(problem.Data, model)

        while cells.MoveNext() do
            for each in [ excess; all; nonzeros ] do
                each.Add cells

        let ofZeros () : float[] =
            let least = size * Term.evaluate 0.0 0.0 saturated
            SliceSums.ofZeros problem model problem.Formulas.Value place |> Array.map (fun loss -> loss - least)

        Array.map3
            (fun loss count filled -> { Excess = loss; Cells = count; Nonzeros = filled })
            (excess.Of(place, ofZeros))
            (all.Of(place, fun () -> Array.create slices size))
            (nonzeros.Of(place, fun () -> Array.zeroCreate slices))

    interface IDisposable with
        member _.Dispose() : unit = (objective :> IDisposable).Dispose()
