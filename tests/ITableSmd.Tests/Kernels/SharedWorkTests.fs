/// The passes that share work between entries and between modes, and the rows' Hessians, against sums taken cell by cell.
module ITableSmd.Tests.SharedWorkTests

open System
open Expecto
open ITableSmd
open ITableSmd.Kernels

let private request integrand mode sums =
    { Integrand = integrand; Mode = mode; Sums = sums; WantValue = true; Draw = 0L }

/// Shapes whose runs have a tail of one mode and of two, one that cuts a run for its length, one of several dense blocks
/// each way, and one without runs.
let private shapes =
    [
        [| 5; 90 |]
        [| 4; 3; 70 |]
        [| 3; 17; 6 |]
        [| 2; 3; 9; 7 |]
        [| 2; 9000 |]
        [| 230; 215 |]
        [| 9; 3; 2; 2; 2 |]
    ]

let private anyPath =
    Draw.oneOf (List.allPairs [ 128; 256; 512 ] [ PassPrecision.Double, 1e-11; PassPrecision.Single, 1e-4 ])

let private factorsFor (random: Random) (loss: Loss) (shape: int[]) rank =
    let size = 1.5 / float rank ** (1.0 / float shape.Length)
    Naive.blocks random shape rank (if loss.ModelDomain = ModelDomain.Real then -size else 0.2 * size) size

let private observed (data: DataTensor) =
    Naive.cells data.Shape |> Array.filter (fun index -> not (Double.IsNaN data[index]))

/// A third of the cells are zeros, or missing if there are holes.
let private stored (random: Random) (loss: Loss) shape form : DataTensor =
    let cells (gap: float) =
        Naive.dense shape (fun index ->
            if Array.sum index > 0 && random.Next 3 = 0 then
                gap
            else
                Naive.draw random loss 1.5)

    match form with
    | "dense" -> cells 0.0
    | "by columns" -> DenseTensor(Shapes.ModesOf shape, CellStore((cells 0.0).ToArray true), true, null)
    | "holes" -> cells nan
    | "observed" -> Naive.sparse AbsentCells.Unobserved (cells nan)
    | "nonzeros and holes" ->
        Naive.sparse
            AbsentCells.Zero
            (Naive.dense shape (fun index -> if Array.sum index % 4 = 1 then nan else float (random.Next 2)))
    | _ -> Naive.sparse AbsentCells.Zero (cells 0.0)

[<Tests>]
let tests =
    testList
        "kernels"
        [
            forAll "sums stay right while blocks move in any order" 60 {
                let! loss, form =
                    Draw.oneOf
                        [
                            Loss.Gaussian, "dense"
                            Loss.Gaussian, "by columns"
                            Loss.Gaussian, "nonzeros"
                            Loss.Gaussian, "observed"
                            Loss.Poisson, "nonzeros"
                        ]

                let! shape = Draw.oneOf shapes
                let! rank = Draw.oneOf (if Array.max shape > 200 then [ 9 ] else [ 1; 3; 8; 13; 20; 37; 70 ])
                let! bits, (precision, tolerance) = anyPath
                let! threads = Draw.integer 1 3
                let! seed = Draw.integer 0 1000000
                let random = Random seed
                let data, blocks = stored random loss shape form, factorsFor random loss shape rank
                let cells = observed data
                use problem = Problem.create data rank loss (FitOptions(Threads = threads, VectorBits = bits))
                use objective = new Objective(problem, precision, false)
                objective.LoadAll blocks

                for _ in 1 .. (if Array.max shape > 200 then 2 else 6) do
                    let mode, moved = random.Next shape.Length, random.Next shape.Length
                    let value, gradient = Naive.sums loss data (fun _ -> 1.0 / float cells.Length) blocks mode cells
                    let sums = Array.create gradient.Length nan
                    close tolerance (objective.All(request objective.Loss mode sums, 1)) value "the value"
                    allClose tolerance sums gradient $"the gradient of mode {mode}"
                    blocks[moved] <- (factorsFor random loss shape rank)[moved]
                    objective.Load(moved, blocks[moved])
            }

            forAll "each row's Hessian is the weighted sum of its cells' outer products" 60 {
                let! loss = Draw.oneOf [ Loss.Gaussian; Loss.BernoulliLogit; Loss.PoissonLog ]
                let! form = Draw.oneOf [ "dense"; "by columns"; "holes"; "observed"; "nonzeros"; "nonzeros and holes" ]
                let! shape = Draw.oneOf [ [| 19; 4 |]; [| 5; 21; 3 |]; [| 2; 3; 4; 5 |] ]
                let! rank = Draw.oneOf [ 1; 2; 5; 8; 9; 17 ]
                let! bits, (precision, tolerance) = anyPath
                let! mode = Draw.integer 0 (shape.Length - 1)
                let! seed = Draw.integer 0 1000000
                let random = Random seed
                let data, blocks = stored random loss shape form, factorsFor random loss shape rank

                let cells, pairs =
                    observed data,
                    [|
                        for r in 0 .. rank - 1 do
                            for s in 0..r -> r, s
                    |]

                let expected = Array.zeroCreate (shape[mode] * pairs.Length)

                for index in cells do
                    let h = Array.init rank (Naive.khatriRao shape blocks mode index)

                    let weight =
                        loss.SecondDerivative(data[index], Naive.modelAt shape blocks index) / float cells.Length

                    for column, (r, s) in Array.indexed pairs do
                        let at = column * shape[mode] + index[mode]
                        expected[at] <- expected[at] + weight * h[r] * h[s]

                use problem = Problem.create data rank loss (FitOptions(Threads = 2, VectorBits = bits))
                use objective = new Objective(problem, precision, false)
                let sums = Array.create expected.Length nan
                objective.LoadAll blocks
                objective.All(request (Integrand.hessian problem RowForm.Pairs) mode sums, 1) |> ignore
                allClose tolerance sums expected "the triangles"
            }

            test "sampled zeros find a narrow peak that uniform ones would miss" {
                // The logit is −30 everywhere, except for 0 on a block of 10³ of the 10¹² cells.
                let shape, peak = Array.create 3 10000, 30.0 ** (1.0 / 3.0)

                let column (level: float) =
                    Array.append (Array.create 10000 level) (Array.init 10000 (fun i -> if i < 10 then peak else 0.0))

                let data = SparseTensor(shape, [ [| 0; 0; 0 |] ], [ 1.0 ])
                use problem = Problem.create data 2 Loss.BernoulliLogit (FitOptions(Threads = 1))
                use objective = new Objective(problem, PassPrecision.Double, false)
                objective.LoadAll [| column -30.0; column 1.0; column 1.0 |]
                close 0.02 (1e12 * objective.Value()) (1000.0 * log 2.0 + 1e12 * exp -30.0) "the summed loss"
            }

            test "a step on sampled zeros moves no logit by more than the root of the rank" {
                let shape, cells = Array.create 3 400, [ for i in 0..19 -> [| i; i % 3; i % 2 |] ]
                let data = SparseTensor(shape, cells, List.replicate 20 1.0)

                let start =
                    CpModel(
                        Shapes.ModesOf shape,
                        [| for level in [ -20.0; 1.0; 1.0 ] -> Array.create 400 level |],
                        [| 1.0 |]
                    )

                let fit = Gcp.Fit(data, 1, Loss.BernoulliLogit, FitOptions(Start = start, MaxPasses = 1.0, Threads = 1))
                Expect.equal fit.Settings["zeros"] "sampled" "the zeros"

                for cell in cells do
                    close 1e-6 fit.Model[cell] -19.0 "an entry's logit, where Newton's step would add thousands"
            }

            test "huge components that cancel never pass for a good model" {
                let shape = [| 6; 5; 40 |]

                for form, precision in
                    List.allPairs
                        [ "dense"; "nonzeros"; "nonzeros and holes" ]
                        [ PassPrecision.Single; PassPrecision.Double ] do
                    for seed in 0..9 do
                        let random = Random seed
                        let data = stored random Loss.Gaussian shape form
                        let size = if precision = PassPrecision.Single then 30.0 else 1e4

                        // Two components and their negatives, so that the model is 0.
                        let blocks =
                            Naive.blocks random shape 2 size (2.0 * size)
                            |> Array.mapi (fun n block ->
                                Array.append block (if n = 0 then Array.map (~-) block else block))

                        use problem = Problem.create data 4 Loss.Gaussian (FitOptions(Threads = 1))
                        use objective = new Objective(problem, precision, false)
                        objective.LoadAll blocks
                        let truth = observed data |> Array.averageBy (fun index -> 0.5 * data[index] ** 2.0)
                        Expect.isGreaterThan (objective.Value()) (0.9 * truth) $"{form} in {precision}, seed {seed}"
            }
        ]
