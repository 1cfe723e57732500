namespace ITableSmd

open System
open System.Collections.Generic
open MathNet.Numerics.LinearAlgebra

/// What a custom step solves for one column a of a factor: minimise
/// h(a) + Σ (Gradient[i] × a[i] + Mirror.Divergence(a[i], Centre[i]) / StepSizes[i]), with every a[i] from Lower to Upper.
[<Sealed>]
type ProximalStep internal (problem: ProxProblem, first: int) =
    let column (block: float[]) : IReadOnlyList<float> = Array.AsReadOnly(Array.sub block first problem.Rows)

    /// The mirror. Under the default method it is the Euclidean one.
    member _.Mirror: Mirror = problem.Mirror

    /// The point that the step stays near.
    member val Centre: IReadOnlyList<float> = column problem.Centre

    /// The gradient of the loss.
    member val Gradient: IReadOnlyList<float> = column problem.Gradient

    /// The step size of each entry. An entry whose size is 0 stays at its centre.
    member val StepSizes: IReadOnlyList<float> = column problem.Steps

    /// The least value allowed.
    member _.Lower: float = problem.Lower

    /// The greatest value allowed.
    member _.Upper: float = problem.Upper

/// A user's penalty. A step of no length gives the nearest feasible block.
[<AbstractClass>]
type internal CustomPenalty(weakConvexity: float, byColumn: bool) =
    abstract Value: block: float[] * rows: int -> float
    abstract Step: problem: ProxProblem * next: float[] -> unit
    abstract Refusal: mirror: Mirror * uniformSteps: bool -> string option

    interface IPenalty with
        member _.WeakConvexity: float = weakConvexity
        member _.ByColumn: bool = byColumn
        member this.Refusal(mirror: Mirror, uniformSteps: bool) : string option = this.Refusal(mirror, uniformSteps)
        member this.Value(block: float[], rows: int) : float = this.Value(block, rows)
        member this.Step(problem: ProxProblem, next: float[]) : unit = this.Step(problem, next)

        member this.Feasible(block: float[], rows: int, lower: float, upper: float) : float[] =
            let nearest = Array.copy block
            this.Step(Columns.projection block rows 1e-100 lower upper, nearest)
            nearest

/// A penalty on each column, whose Bregman step the user takes.
[<Sealed>]
type internal BregmanPenalty
    (name: string, value: Func<float[], float>, step: Func<ProximalStep, float[]>, weakConvexity: float) =
    inherit CustomPenalty(weakConvexity, true)

    override _.Refusal(_: Mirror, _: bool) : string option = None

    override _.Value(block: float[], rows: int) : float = block |> Array.chunkBySize rows |> Array.sumBy value.Invoke

    override _.Step(problem: ProxProblem, next: float[]) : unit =
        for first in 0 .. problem.Rows .. next.Length - 1 do
            let column = step.Invoke(ProximalStep(problem, first))

            if column.Length <> problem.Rows then
                Input.refuse
                    $"The step of {name} returned {column.Length} entries. Return {problem.Rows}, one for each row."

            for i in 0 .. column.Length - 1 do
                // A positive mirror's bound is a hair above 0, which a step may ignore.
                if column[i] < problem.Lower - 1e-30 || column[i] > problem.Upper then
                    Input.refuse
                        $"The step of {name} returned {Input.show column[i]}. Keep from its Lower to its Upper."

                next[first + i] <- Math.Max(column[i], problem.Lower)

/// A penalty on a whole factor, known by its Euclidean proximal map. Bounds are joined to it by Dykstra's
/// alternation, whose limit is the proximal map of the sum if the penalty is convex.
[<Sealed>]
type internal MappedPenalty
    (
        name: string,
        value: Func<Matrix<float>, float>,
        map: Func<Matrix<float>, float, Matrix<float>>,
        weakConvexity: float
    ) =
    inherit CustomPenalty(weakConvexity, false)

    let matrixOf (block: float[]) (rows: int) : Matrix<float> =
        Matrix<float>.Build.Dense(rows, block.Length / rows, Array.copy block)

    let apply (block: float[]) (rows: int) (size: float) : float[] =
        let mapped = map.Invoke(matrixOf block rows, size)

        if mapped.RowCount <> rows || mapped.ColumnCount <> block.Length / rows then
            Input.refuse
                $"The map of {name} returned a {mapped.RowCount}×{mapped.ColumnCount} matrix. Return the shape that it was given."

        mapped.ToColumnMajorArray()

    override _.Refusal(mirror: Mirror, uniformSteps: bool) : string option =
        if ScalarStep.isEuclidean mirror && uniformSteps then
            None
        else
            Some(
                "a proximal map needs the gram mirror, or the euclidean one with the constant or the lipschitz step rule. "
                + "Choose those, or define it with FromBregmanStep."
            )

    override _.Value(block: float[], rows: int) : float = value.Invoke(matrixOf block rows)

    override _.Step(problem: ProxProblem, next: float[]) : unit =
        let size = problem.Steps[0]
        let target = Array.map2 (fun centre slope -> centre - size * slope) problem.Centre problem.Gradient
        let negligible = 1e-12 * (target |> Array.fold (fun most a -> Math.Max(most, Math.Abs a)) 0.0)
        // What the bounds have cut off so far.
        let cut: float[] = Array.zeroCreate next.Length
        let mutable round = 0
        let mutable gap = infinity

        while gap > negligible && round < 500 do
            let mapped = apply (Array.map2 (-) target cut) problem.Rows size
            gap <- 0.0
            round <- round + 1

            for at in 0 .. next.Length - 1 do
                next[at] <- Math.Clamp(mapped[at] + cut[at], problem.Lower, problem.Upper)
                cut[at] <- mapped[at] + cut[at] - next[at]
                gap <- Math.Max(gap, Math.Abs(mapped[at] - next[at]))
