/// Checks that run inside every process of a job: sums, and gradients against those of one process.
module ITableSmd.Tests.SumChecks

open System
open Expecto
open ITableSmd
open ITableSmd.Kernels
open ITableSmd.Tests.Shares

let private sums (group: MpiGroup) =
    for length in [ 0; 1; 4; 5; 1000; 600_000 ] do
        let values = Array.init length (fun at -> float (at * (group.Index + 1)))
        group.Sum(Span values)
        let expected = Array.init length (fun at -> float (at * group.Count * (group.Count + 1) / 2))
        Expect.isTrue (ReadOnlySpan(values).SequenceEqual(ReadOnlySpan expected)) $"a sum of {length} values"

/// The value, and for each mode the gradient, the curvature and a batch's gradient.
let private measure (group: IProcessGroup) (loss: Loss) (data: DataTensor) zeros =
    use problem = Problem.create data 3 loss (FitOptions(Processes = group, Threads = 1))
    use objective = new Objective(problem, PassPrecision.Double, false)
    Expect.equal objective.ZerosName zeros "how the zeros are summed"
    objective.LoadAll(Naive.blocks (Random 5) data.Sizes 3 0.3 1.0)

    [
        "value", [| objective.Value() |]

        for mode in 0 .. data.Order - 1 do
            let sum integrand (over: Request -> float) =
                let sums = Array.zeroCreate (problem.BlockLength mode)

                over
                    {
                        Integrand = integrand
                        Mode = mode
                        Sums = sums
                        WantValue = false
                        Draw = 0L
                    }
                |> ignore

                sums

            let batch = FiberBatch(data.Sizes, 7)
            batch.Draw(mode, 7, Rng(1L, 1L))
            $"gradient {mode}", sum objective.Loss (fun request -> objective.All(request, 1))
            $"batch {mode}", sum objective.Loss (fun request -> objective.Fibers(request, batch, null))

            if zeros <> Some "sampled" && zeros <> Some "closed-form" then
                $"curvature {mode}",
                sum (Integrand.hessian problem RowForm.Squares) (fun request -> objective.All(request, 1))
    ]

let private agrees loss zeros (make: unit -> DataTensor) (group: MpiGroup) =
    let data = make ()
    let tolerance = if zeros = Some "sampled" then 0.05 else 1e-11
    let shared = measure group loss (shareOf group data) zeros

    for (what, actual), (_, expected) in List.zip shared (measure Unchecked.defaultof<_> loss data zeros) do
        allClose tolerance actual expected what

let private slabsAreBalanced (group: MpiGroup) =
    for shape in [ [| 24; 5; 7 |]; [| 1; 36; 7 |]; [| 5; 48; 7 |] ] do
        let data = counts shape
        let runs = Sharing.ownRuns group data
        Expect.equal (runs.Count * runs.Length * int64 group.Count) (int64 data.CellCount) "an equal share of the cells"

let all: (string * (MpiGroup -> unit)) list =
    let shape = [| 7; 5; 19 |]
    let dense = agrees Loss.Poisson None
    let closedForm loss = agrees loss (Some "closed-form")
    let enumerated loss = agrees loss (Some "enumerated")
    let zeros = sparse AbsentCells.Zero

    [
        "sums of any length", sums
        "slabs are balanced", slabsAreBalanced
        "dense", dense (fun () -> counts shape)
        "dense, column-major", dense (fun () -> columnMajor (counts shape))
        "dense, cut in its second mode", dense (fun () -> counts [| 1; 3; 24; 5 |])
        "dense, with empty slabs", dense (fun () -> counts [| 2; 2; 9 |])
        "dense, with fibers that span slabs", dense (fun () -> counts [| 150; 3; 4 |])
        "dense matrix", dense (fun () -> counts [| 9; 20 |])
        "dense, a single fiber", dense (fun () -> counts [| 1; 90; 1 |])
        "dense, masked", dense (fun () -> masked (counts shape))
        "dense, weighted", dense (fun () -> weighted (columnMajor (counts shape)))
        "sparse, linear zeros", closedForm Loss.Poisson (fun () -> zeros (counts shape))
        "sparse, quadratic zeros", closedForm Loss.Gaussian (fun () -> zeros (counts shape))
        "sparse matrix", closedForm Loss.Poisson (fun () -> zeros (counts [| 9; 20 |]))
        "sparse, masked", closedForm Loss.Poisson (fun () -> masked (zeros (counts shape)))
        "sparse, weighted", enumerated Loss.PoissonLog (fun () -> weighted (zeros (counts shape)))
        "sparse, enumerated zeros", enumerated Loss.Bernoulli (fun () -> zeros (binary [| 2; 3; 30 |]))
        "sparse, zeros sampled by the model",
        agrees Loss.Bernoulli (Some "sampled") (fun () -> scattered [| 40; 40; 40; 40 |])
        "sparse, unobserved",
        agrees Loss.Poisson (Some "unobserved") (fun () -> sparse AbsentCells.Unobserved (masked (counts shape)))
    ]

/// Half a million cells are drawn for each sum, so not every job does this.
let linkZeros: string * (MpiGroup -> unit) =
    "sparse, zeros sampled under a link",
    agrees Loss.BernoulliLogit (Some "sampled") (fun () -> scattered [| 400; 400; 400 |])
