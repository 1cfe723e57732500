module ITableSmd.Analysis.Tests.RankTests

open System
open System.Threading
open Expecto
open ITableSmd

let quick seed top =
    RankOptions(Fit = FitOptions(Seed = seed, Threads = 1), Folds = 3, Ranks = [| 1..top |])

let internal splitOf (data: DataTensor) folds share =
    use problem = Problem.create data 1 Loss.Gaussian (FitOptions(Threads = 1))
    HoldOut.split data problem.Survey folds share 3

let internal cellsIn (fold: Fold) =
    Array.init fold.Values.Length (fun e -> fold.Indices |> Array.map (fun rows -> rows[e]))

let splitting =
    [
        test "folds partition the observed cells, zeros included, and hide just their own" {
            let dense =
                denseOf (patchyModel (Random 1) [ 9; 8; 7 ] 2 1.5) (counts (Random 2)) |> hiding (Random 3) 0.2

            let observed = cellsOf dense.Shape |> Array.filter (fun cell -> not (Double.IsNaN(dense.Item cell)))

            for data in [ dense :> DataTensor; sparseOf dense; observedOf dense ] do
                let folds = (splitOf data 4 0.25).Folds
                Expect.equal (folds |> Array.collect cellsIn |> Array.sort) observed "each cell once"

                for fold in folds do
                    let training, hidden = fold.Training(), Set(cellsIn fold)
                    Expect.equal (training.GetType()) (data.GetType()) "the storage"
                    Expect.equal fold.Values (cellsIn fold |> Array.map (fun cell -> dense.Item cell)) "the values"

                    for cell in cellsOf dense.Shape do
                        Expect.isTrue
                            ((training.Item cell).Equals(if hidden.Contains cell then nan else dense.Item cell))
                            $"%A{cell}"
        }

        test "a very sparse tensor stays so, and training and test are unbiased for its loss" {
            let source = Synthetic([| 400; 300; 200 |], 3, Loss.Poisson, SyntheticOptions(Nonzeros = 40_000))
            let data = source.ToTensor()
            let holdOut = splitOf data 4 0.25
            use problem = Problem.create data 3 Loss.Gaussian (FitOptions())
            let whole = (Cp.score Loss.Gaussian source.Truth data).MeanLoss
            let trainings = holdOut.Folds |> Array.map (fun fold -> fold.Training() :?> SparseTensor)
            Expect.all trainings (fun training -> training.EntryCount = 40_000) "no more entries"

            near
                1e-4
                (Array.averageBy (fun training -> (Cp.score Loss.Gaussian source.Truth training).MeanLoss) trainings
                 / whole)
                1.0
                "training"

            near
                1e-9
                (fst (Examiner(problem, holdOut, FitOptions()).Examine(Array.create 4 source.Truth)) / whole)
                1.0
                "test"
        }
    ]

let recommending =
    let planted rank seed scale = patchyModel (Random seed) [ 24; 22; 20 ] rank scale

    [
        for rank, seed in [ 1, 1; 2, 2; 4, 3 ] do
            for name, loss, make in
                [
                    "dense counts",
                    Loss.Poisson,
                    (fun () -> denseOf (planted rank seed 1.5) (counts (Random seed)) :> DataTensor)
                    "sparse bits",
                    Loss.Bernoulli,
                    (fun () -> denseOf (planted rank seed 1.2) (bits (Random seed)) |> sparseOf :> DataTensor)
                    "half of noisy cells",
                    Loss.Gaussian,
                    (fun () ->
                        denseOf (planted rank seed 1.0) (noisy (Random seed) 0.1)
                        |> hiding (Random 9) 0.5
                        |> observedOf
                        :> DataTensor)
                    "very sparse counts",
                    Loss.Poisson,
                    (fun () ->
                        Synthetic(
                            [| 200; 150; 100 |],
                            rank,
                            Loss.Poisson,
                            SyntheticOptions(Nonzeros = 3000, Seed = seed)
                        )
                            .ToTensor())
                ] do
                test $"rank {rank} of {name}" {
                    let sweep = make () |> Cp.chooseRankWith (quick seed (rank + 1)) loss

                    Expect.equal
                        sweep.Recommended
                        rank
                        $"%A{[ for p in sweep.Points -> p.TrainingLoss, p.HeldOutLoss, p.StandardError ]}"

                    Expect.isGreaterThan sweep.Points[rank - 1].Stability 0.9 "the stability"
                }

        test "exact data stops three ranks after its own, and the same seed gives the same bits" {
            let data = denseOf (signedModel (Random 1) [ 9; 8; 7 ] 2) id
            let run () = (Cp.chooseRank Loss.Gaussian data)
            let sweep = run ()
            Expect.equal (sweep.Recommended, sweep.Points.Count) (2, 5) sweep.Reason

            Expect.sequenceEqual
                (run().Points |> Seq.map _.HeldOutLoss)
                (sweep.Points |> Seq.map _.HeldOutLoss)
                "a second run"
        }

        test "a range that ends too soon, a cancellation and bad options are reported" {
            let data = denseOf (planted 4 1 1.5) (counts (Random 1))
            let run options = Cp.chooseRankWith options Loss.Poisson data
            Expect.stringContains (run (RankOptions(Ranks = [| 2; 1 |]))).Reason "largest tried" "the reason"

            Expect.stringContains
                (Seq.last (run (RankOptions(Fit = FitOptions(Cancellation = CancellationToken true)))).Warnings)
                "stopped"
                "the warning"

            refuses [ "folds" ] (fun () -> run (RankOptions(Folds = 20)))
            refuses [ "start" ] (fun () -> run (RankOptions(Fit = FitOptions(Start = planted 4 1 1.5))))

            refuses [ "too few" ] (fun () ->
                DenseTensor.FromArray(Array2D.create 2 2 1.0) |> Cp.chooseRank Loss.Gaussian)
        }

        test "wild predictions at a small rank do not get it chosen" {
            let point rank loss error = RankPoint(rank, 0.0, loss, error, 1.0 - loss, 1.0)

            Expect.equal
                (RankChoice.choose [| point 1 900.0 901.0; point 2 0.5 0.01; point 3 0.2 0.0 |]).Rank
                3
                "the rank"
        }

        test "three amino acids" {
            Expect.equal (realData "amino.npy" |> Cp.chooseRank Loss.Gaussian).Recommended 3 "the rank"
        }
    ]

[<Tests>]
let tests = testList "rank" (splitting @ recommending)
