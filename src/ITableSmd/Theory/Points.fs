/// Checks the problems and points that callers hand to the theory's functions, and turns them into the solver's.
module internal ITableSmd.Points

open System
open MathNet.Numerics.LinearAlgebra
open ITableSmd.Evaluation

/// A copy of the factors, with the weights taken into the first.
let blocksOf (model: CpModel) : float[][] =
    let blocks = Array.map Array.copy (Input.given (nameof model) model).Blocks

    for r in 0 .. model.Rank - 1 do
        Kernels.ColumnKernels.ScaleColumn(blocks[0], model.Sizes[0], r, model.Lambda[r])

    for n, block in Array.indexed blocks do
        for entry in block |> Array.tryFind (Double.IsFinite >> not) |> Option.toList do
            Input.refuse $"Factor {n + 1} holds {Input.show entry}. Every entry must be finite."

    blocks

/// A model with the labels of another, which owns the blocks.
let modelLike (other: CpModel) (blocks: float[][]) : CpModel =
    CpModel(Seq.toArray other.Modes, blocks, Array.create other.Rank 1.0)

let requireAlike (a: CpModel) (b: CpModel) : unit =
    if not (Shapes.Same((Input.given "model" a).Sizes, (Input.given "model" b).Sizes) && a.Rank = b.Rank) then
        Input.refuse (
            $"One model has rank {a.Rank} and shape {Shapes.Describe a.Sizes}, and the other rank {b.Rank} and shape "
            + $"{Shapes.Describe b.Sizes}. Give two that match."
        )

let requireMode (model: CpModel) (mode: int) : unit =
    if mode < 0 || mode >= model.Order then
        Input.refuse $"The mode is {mode}, but the modes are 0 to {model.Order - 1}."

/// The entries of a matrix that stands for a model's factor.
let blockOf (what: string) (model: CpModel) (mode: int) (matrix: Matrix<float>) : float[] =
    if (Input.given what matrix).RowCount <> model.Sizes[mode] || matrix.ColumnCount <> model.Rank then
        Input.refuse
            $"The {what} is {matrix.RowCount}×{matrix.ColumnCount}, but mode {mode} needs {model.Sizes[mode]}×{model.Rank}."

    matrix.ToColumnMajorArray()

let requireFixedMirror (mirror: Mirror) : unit =
    if not (Input.given (nameof mirror) mirror).IsEntrywise then
        Input.refuse "The theory needs a fixed mirror, and the gram mirror changes. Choose euclidean, entropy or burg."

let requireSign (what: string) (allowsZero: bool) (mode: int) (block: float[]) : unit =
    let least = Array.min block

    if least < 0.0 || (least = 0.0 && not allowsZero) then
        Input.refuse $"Factor {mode + 1} holds {Input.show least}, outside the domain of {what}. Give positive factors."

let requireLossDomain (loss: Loss) (point: float[][]) : unit =
    if loss.ModelDomain = ModelDomain.NonNegative then
        Array.iteri (requireSign $"the {loss.Name} loss" true) point

let requireMirrorDomain (mirror: Mirror) (allowsZero: bool) (mode: int) (block: float[]) : unit =
    if mirror.IsPositive then
        requireSign $"the {mirror.Name} mirror" allowsZero mode block

let requireValid (parameters: StepParameters) : unit =
    Input.positive "The step size η" (Input.given (nameof parameters) parameters).Eta |> ignore
    Inertia.Constant(parameters.Alpha, parameters.Beta) |> ignore

/// Algorithm 1 with an exact gradient, under the Euclidean map, for which every regulariser has a step.
let private exactPlan (problem: Problem) : Plan =
    Methods.plan problem (FitOptions(Method = Method.ITableSmd, Estimator = Estimator.Full, Mirror = Mirror.Euclidean))

/// Works on the solver's form of a problem, at the model's rank. It uses the calling thread alone.
let using (problem: GcpProblem) (model: CpModel) (work: Evaluator -> Configuration -> 'T) : 'T =
    let data = Input.given "Tensor" (Input.given (nameof problem) problem).Tensor
    requireFixedMirror problem.Mirror

    if not (Shapes.Same((Input.given (nameof model) model).Sizes, data.Sizes)) then
        Input.refuse
            $"The model's shape is {Shapes.Describe model.Sizes}, but the data's is {Shapes.Describe data.Sizes}."

    if (Input.given "Regularizers" problem.Regularizers).Count <> data.Order then
        Input.refuse $"There are {problem.Regularizers.Count} regularisers for {data.Order} modes. Give one for each."

    let options = FitOptions(Threads = 1)

    problem.Regularizers
    |> Seq.iteri (fun n h -> options.ModeRegularizers[n] <- Input.given "Regularizers" h)

    use own = Problem.create data model.Rank (Input.given "Loss" problem.Loss) options
    use evaluator = new Evaluator(own)
    work evaluator { (exactPlan own).Configuration with Mirror = problem.Mirror }

/// The same, for work that needs exact values and gradients.
let exactly (problem: GcpProblem) (model: CpModel) (work: Evaluator -> Configuration -> 'T) : 'T =
    using problem model (fun evaluator configuration ->
        if not evaluator.IsExact then
            Input.refuse
                $"This tensor has too many zeros to sum under the {problem.Loss.Name} loss, so Φ could only be estimated. Use a smaller one."

        work evaluator configuration)

/// Whether a point meets every constraint, up to the rounding of a projection.
let isFeasible (problem: Problem) (configuration: Configuration) (point: float[][]) : bool =
    Problem.freeModes problem
    |> Array.forall (fun n ->
        let h, lower, block =
            problem.Regularizers[n], Configuration.lowerBound problem configuration n, point[n]

        Array.min block >= lower
        && Array.max block <= h.Upper
        && h.Penalty
           |> Option.forall (fun penalty ->
               distance block (penalty.Feasible(block, problem.Sizes[n], lower, h.Upper)) <= 1e-7 * norm block))
