/// Small problems, and what the tests ask of a verdict.
[<AutoOpen>]
module ITableSmd.TheoryTests.Cases

open System
open Expecto
open ITableSmd

let uniform (random: Random) low high = low + (high - low) * random.NextDouble()

let valueFor (random: Random) (loss: Loss) =
    match loss.DataDomain with
    | DataDomain.Real -> uniform random -2.0 3.0
    | DataDomain.Binary -> float (random.Next 2)
    | DataDomain.Count -> float (random.Next 4)
    | DataDomain.PositiveCount -> float (1 + random.Next 4)
    | _ -> uniform random 0.2 3.0

let tensorFor random loss (shape: int list) : DataTensor =
    DenseTensor(shape, ReadOnlySpan(Array.init (List.reduce (*) shape) (fun _ -> valueFor random loss)))

let modelFor random (shape: int list) rank =
    CpModel([ for size in shape -> Array2D.init size rank (fun _ _ -> uniform random 0.4 1.2) ])

/// A rank-1 model from its columns.
let rankOne (columns: float list list) = CpModel([ for column in columns -> array2D [ for a in column -> [ a ] ] ])

let cellsOf (shape: int seq) =
    Seq.foldBack
        (fun size rest ->
            [
                for i in 0 .. size - 1 do
                    for tail in rest -> i :: tail
            ])
        shape
        [ [] ]
    |> List.map List.toArray

/// The mean of a function of each cell's data and index, by the definition.
let meanOverCells (data: DataTensor) (f: float -> int[] -> float) =
    cellsOf data.Shape |> List.averageBy (fun index -> f data[index] index)

let expectStatus status (condition: Condition) = Expect.equal condition.Status status (string condition)
let expectHeld = expectStatus ConditionStatus.Held
let expectProved = expectStatus ConditionStatus.Proved
let expectInapplicable = expectStatus ConditionStatus.NotApplicable

let expectViolated (condition: Condition) =
    expectStatus ConditionStatus.Violated condition
    Expect.isLessThan condition.Margin 0.0 "A violation has a negative margin."

let expectNear relative (actual: float) (expected: float) what =
    Expect.isLessThanOrEqual (abs (actual - expected)) (relative * abs expected) $"{what}: {actual} against {expected}"

let expectRefusal (words: string) (call: unit -> 'T) =
    Expect.throwsC (call >> ignore) (fun error ->
        Expect.isTrue (error :? TensorInputException) (string error)
        Expect.stringContains error.Message words "The message says what is wrong.")

let brieflyAt steps (replays: int) = VerifyOptions(Steps = steps, Replays = Nullable replays)

let certified estimator (mirror: Mirror) (start: CpModel) =
    let options =
        FitOptions(
            Method = Method.Certified,
            Estimator = Nullable estimator,
            Mirror = mirror,
            Start = start,
            Threads = 1
        )

    if estimator <> Estimator.Full then
        options.BatchSize <- 2

    options

/// The lemmas' verdicts on a certified run whose certificate or solver has been tampered with.
let internal audit (data: DataTensor) (loss: Loss) (options: FitOptions) (verify: VerifyOptions) alter tamper =
    use problem = Problem.create data options.Start.Rank loss options
    use evaluator = new Evaluation.Evaluator(problem)
    let plan = Certificates.configure problem options
    let configuration = plan.Configuration

    let bounds =
        Certificates.boundsOn
            problem
            configuration.Mirror
            verify.Region
            (Certificates.origin problem configuration options.Start)

    let certificate = Certificates.certify problem bounds plan None |> Result.defaultWith failwith |> alter

    let budget =
        { Audit.budget evaluator configuration.Estimator verify options.Cancellation with
            Paths = 4
        }

    let floor, _ = Assumptions.floor evaluator bounds
    let paths = Audit.run evaluator certificate budget floor tamper

    Lemmas.check problem certificate paths[0].Replays @ Theorems.check certificate floor paths
    |> List.map (fun condition -> condition.Name, condition)
    |> Map
