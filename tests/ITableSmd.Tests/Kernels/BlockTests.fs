/// The products of a block and the rows' steps, against Math.NET and the conditions of a minimum.
module ITableSmd.Tests.BlockTests

open System
open Expecto
open MathNet.Numerics.LinearAlgebra
open ITableSmd.Kernels

let private uniform (random: Random) rows columns =
    Matrix<float>.Build.Dense(rows, columns, fun _ _ -> random.NextDouble() - 0.3)

/// Well away from singular.
let private definite random rank =
    let a = uniform random (3 * rank + 2) rank
    a.TransposeThisAndMultiply a

[<Tests>]
let tests =
    testList
        "kernels"
        [
            forAll "a block's Gram matrix and product are those of Math.NET" 60 {
                let! rows = Draw.oneOf [ 1; 3; 8; 33; 257; 1100 ]
                let! rank = Draw.oneOf [ 1; 2; 3; 4; 7; 13; 25 ]
                let! bits = Draw.oneOf [ 128; 256; 512 ]
                let! threads = Draw.integer 1 3
                let random = Random(rows + rank)
                use team = new Team(threads)
                let kernels, a, w = BlockKernels.Create(bits, team), uniform random rows rank, definite random rank
                let weights, gram = Array.init rows (fun _ -> random.NextDouble()), Array.create (rank * rank) nan
                kernels.Gram(a.ToColumnMajorArray(), rows, rank, weights, gram)
                let weighted = Matrix<float>.Build.Dense(rows, rank, fun i r -> weights[i] * a[i, r])
                allClose 1e-12 gram (a.TransposeThisAndMultiply(weighted).ToColumnMajorArray()) "the Gram matrix"
                let sums = weighted.ToColumnMajorArray()
                kernels.AddProduct(a.ToColumnMajorArray(), rows, rank, w.ToColumnMajorArray(), -0.5, sums, sums)
                allClose 1e-12 sums ((weighted - 0.5 * a * w).ToColumnMajorArray()) "the product"
            }

            test "a definite matrix has Math.NET's inverse" {
                for rank in [ 1; 2; 3; 4; 5; 8; 9; 17; 50 ] do
                    let w, inverse = definite (Random rank) rank, Array.create (rank * rank) nan
                    SquareMatrices.Invert(rank, w.ToColumnMajorArray(), inverse)
                    allClose 1e-10 inverse (w.Inverse().ToColumnMajorArray()) $"rank {rank}"
            }

            test "asking for huge pages changes no array, nor its neighbours" {
                let filled =
                    List.init 4 (fun k ->
                        let block = HugePages.NewArray(300_001 + k)
                        Expect.isTrue (Array.forall ((=) 0.0) block) "zeros"
                        Array.fill block 0 block.Length (float k + 1.0)
                        block)

                Expect.equal (List.map Array.average filled) [ 1.0; 2.0; 3.0; 4.0 ] "contents"
            }

            forAll "a row's step minimises its quadratic, with ridges, bounds or a Hessian of its own" 80 {
                let! rows = Draw.oneOf [ 1; 5; 17; 70 ]
                let! rank = Draw.oneOf [ 1; 2; 6; 7; 14 ]
                let! bits = Draw.oneOf [ 128; 256; 512 ]
                let! kind = Draw.oneOf [ "free"; "bounded"; "own" ]
                let! ridge = Draw.oneOf [ 0.0; 0.7 ]
                let random = Random(rows * rank)
                use team = new Team(2)
                let w, gradient = definite random rank, uniform random rows rank

                let hessians =
                    Array.init rows (fun i -> if kind = "own" then definite random rank else float (1 + i) * w)

                let ofRows (entries: (int * int) list) =
                    [|
                        for r, s in entries do
                            for h in hessians -> h[r, s]
                    |]

                let centre, next = Array.create (rows * rank) 0.01, Array.create (rows * rank) nan

                let metric =
                    MetricProblem(
                        rank,
                        Rows = rows,
                        Point = centre,
                        Centre = centre,
                        Gradient = gradient.ToColumnMajorArray(),
                        Next = next,
                        Step = 1.0,
                        Upper = infinity,
                        Sweeps = 400
                    )

                metric.Curvature <- ofRows [ for r in 0 .. rank - 1 -> r, r ]
                w.ToColumnMajorArray().CopyTo(metric.Gram, 0)
                metric.Gram.CopyTo(metric.Damped, 0)
                Array.fill metric.Floors 0 rank (if kind = "bounded" then 0.0 else -infinity)

                if kind <> "bounded" then
                    metric.Inverse <- w.Inverse().ToColumnMajorArray()

                if kind = "own" then
                    metric.Hessians <-
                        ofRows
                            [
                                for r in 0 .. rank - 1 do
                                    for s in 0..r -> r, s
                            ]

                if ridge > 0.0 then
                    metric.Ridges <- Array.create next.Length ridge

                BlockKernels.Create(bits, team).MetricStep metric

                for i in 0 .. rows - 1 do
                    let move = Vector<float>.Build.Dense(rank, fun r -> next[r * rows + i] - 0.01)
                    let slopes = gradient.Row i + hessians[i] * move + ridge * move

                    for r in 0 .. rank - 1 do
                        let isHeld = kind = "bounded" && next[r * rows + i] = 0.0 && slopes[r] > 0.0
                        Expect.isTrue (isHeld || abs slopes[r] < 1e-9) $"entry {r} of row {i} has the slope {slopes[r]}"
                        Expect.isGreaterThanOrEqual next[r * rows + i] metric.Floors[r] "within its bound"
            }

            test "brakes stop an entry from swinging about its optimum, and let go afterwards" {
                use team = new Team(1)
                let kernels, entry, gradient = BlockKernels.Create(512, team), [| 1.0 |], [| 0.0 |]
                let brakes = Brakes([| 0.0 |], [| 0.0 |], BrakeRule(0.4, 3.0, 1.3, 50.0))

                let metric =
                    MetricProblem(
                        1,
                        Rows = 1,
                        Point = entry,
                        Centre = entry,
                        Gradient = gradient,
                        Curvature = [| 1.0 |],
                        Next = entry,
                        Step = 1.0,
                        Upper = infinity,
                        Sweeps = 1,
                        Brakes = brakes
                    )

                metric.Gram[0] <- 1.0
                metric.Damped[0] <- 1.0
                metric.Floors[0] <- -infinity

                // The metric takes the curvature for 1, so plain steps diverge where it is above 2.
                let descend (curvature: float) (optimum: float) =
                    for _ in 1..40 do
                        gradient[0] <- curvature * (entry[0] - optimum)
                        kernels.MetricStep metric

                    Expect.isLessThan (abs (entry[0] - optimum)) 1e-4 $"the distance at curvature {curvature}"

                descend 10.0 0.0
                descend 0.5 3.0
                Expect.equal brakes.Excess[0] 0.0 "released"
            }
        ]
