/// The default method's step and bookkeeping, against closed forms.
module ITableSmd.Tests.GramStepTests

open System
open Expecto
open MathNet.Numerics.LinearAlgebra
open ITableSmd

let private shape = [| 6; 5; 4 |]

/// A default fit in double precision, before its first step.
let private withMachine loss (data: DataTensor) (start: float[][]) (body: Machine -> 'T) =
    let options = FitOptions(Threads = 1, Precision = PassPrecision.Double)
    use problem = Problem.create data (start[0].Length / shape[0]) loss options
    let plan = Methods.plan problem options

    use machine =
        Machine.assemble problem plan (Opening.create problem plan.Configuration (Naive.model shape start)) false

    body machine

/// The first factor after one plain step.
let private firstStep loss data start =
    withMachine loss data start (fun machine ->
        machine.Solver.Advance(machine.Solver.Draw())
        machine.Solver.Iterate.Current[0])

let private slice i = Naive.cells shape |> Array.filter (fun index -> index[0] = i)

let private rowLoss (loss: Loss) data blocks i = fst (Naive.sums loss data (fun _ -> 1.0) blocks 0 (slice i))

[<Tests>]
let tests =
    testList
        "the Gram step"
        [
            test "is alternating least squares on complete Gaussian data" {
                let data = fst (Naive.planted 1 Loss.Gaussian shape 3)
                let start = Naive.blocks (Random 2) shape 3 -1.0 1.0

                let solved i =
                    let design = slice i |> Array.map (fun index -> Array.init 3 (Naive.khatriRao shape start 0 index))
                    let values = slice i |> Array.map (fun index -> data[index])
                    Matrix<float>.Build.DenseOfRowArrays(design).Solve(Vector<float>.Build.Dense values).ToArray()

                let expected = Array.init shape[0] solved |> Array.transpose |> Array.concat
                allClose 1e-7 (firstStep Loss.Gaussian data start) expected "the factor"
            }

            test "is the EM step for a Poisson model of rank 1 that lies above the data" {
                let data = Naive.dense shape (fun index -> float (3 + (index[0] + index[1] * index[2]) % 4))
                let start = shape |> Array.map (fun size -> Array.create size 2.0)

                let expected =
                    Array.init shape[0] (fun i -> (slice i |> Array.averageBy (fun index -> data[index])) / 4.0)

                allClose 2e-3 (firstStep Loss.Poisson data start) expected "the factor"
            }

            test "lowers every row's loss where most cells are missing" {
                let random, whole = Random 3, fst (Naive.planted 4 Loss.Gaussian shape 3)
                let data = Naive.dense shape (fun index -> if random.NextDouble() < 0.75 then nan else whole[index])
                let start = Naive.blocks random shape 3 -1.0 1.0
                let next = Array.updateAt 0 (firstStep Loss.Gaussian data start) start

                for i in 0 .. shape[0] - 1 do
                    Expect.isLessThan
                        (rowLoss Loss.Gaussian data next i)
                        (rowLoss Loss.Gaussian data start i)
                        $"row {i}"
            }

            test "a row's secant finds the minimum of a parabola, and never lengthens the move" {
                // (t − 1/4)² has slopes −1/2 and 3/2 at the ends of the move.
                Expect.equal (Secant.share 0.5 1.5 1.0) 0.25 "an overshoot"
                Expect.equal (Secant.share 0.5 -0.1 1.0) 1.0 "still falling"
                Expect.equal (Secant.share -0.5 1.0 1.0) 0.0 "uphill"
                Expect.isGreaterThan (Secant.share 0.5 nan 1.0) 0.0 "an overflow"
            }

            test "the metric follows the power of m in the loss's Fisher information" {
                for loss, power in [ Loss.Gaussian, 0; Loss.Poisson, 1; Loss.NegativeBinomial 2.0, 1; Loss.Gamma, 2 ] do
                    use problem = Problem.create (Naive.dense shape (fun _ -> 2.0)) 2 loss (FitOptions(Threads = 1))
                    Expect.equal (MetricForm.ofProblem problem).Power power loss.Name
            }

            test "rescaling is by a power of two that evens two columns out" {
                Expect.equal (Rescaling.factorFor 1 (2.0 ** 40.0)) (2.0 ** 20.0) "sums"
                Expect.equal (Rescaling.factorFor 2 (2.0 ** 40.0)) (2.0 ** 10.0) "squares"
                Expect.all [ 1e3; infinity; nan ] (fun ratio -> Rescaling.factorFor 1 ratio = 1.0) "no need"
            }

            test "the incumbent keeps the best model, knows what is left, and goes back to it" {
                let data = fst (Naive.planted 5 Loss.Gaussian shape 2)
                let start = Naive.blocks (Random 6) shape 2 -1.0 1.0

                withMachine Loss.Gaussian data start (fun machine ->
                    let solver, incumbent = machine.Solver, machine.Incumbent
                    let objective blocks = Naive.objective Loss.Gaussian data (Naive.model shape blocks)
                    incumbent.MeasureStart()
                    close 1e-12 incumbent.Tally.First (objective start) "the start"
                    solver.Advance(solver.Draw())
                    let best = Array.map Array.copy solver.Iterate.Current
                    incumbent.Accept(objective best, best)
                    Expect.isFalse (incumbent.Check()) "one check is no convergence"
                    Expect.equal incumbent.Standing.Left.Value (objective best) "an exact fit has a loss of 0"
                    solver.Advance(solver.Draw())
                    incumbent.GoBack()
                    Expect.equal (solver.Iterate.Current, solver.Iterate.Previous) (best, best) "back, with no inertia")
            }
        ]
