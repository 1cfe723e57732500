module ITableSmd.Tests.PassTests

open System
open Expecto
open ITableSmd
open ITableSmd.Kernels

let private shapes =
    [
        [| 1; 7 |], 1
        [| 67; 19 |], 7
        [| 5; 1; 33 |], 17
        [| 3; 83; 4 |], 3
        [| 9; 2; 3; 17 |], 13
        [| 2; 3; 1; 4; 5 |], 33
    ]

let private everyPath =
    [
        for bits in [ 128; 256; 512 ] do
            for precision in [ PassPrecision.Double; PassPrecision.Single ] -> bits, precision
    ]

/// The whole-data and the fiber sums of every mode against the naive ones.
let private agrees paths (threads: int) (loss: Loss) (data: DataTensor) weight rank =
    let shape = Seq.toArray data.Shape
    let random = Random 5
    let size = 1.5 / float rank ** (1.0 / float shape.Length)

    let blocks =
        Naive.blocks random shape rank (if loss.ModelDomain = ModelDomain.Real then -size else 0.2 * size) size

    let all = Naive.cells shape
    let total = all |> Array.sumBy (fun index -> if Double.IsNaN data[index] then 0.0 else weight index)

    let expected =
        [
            for mode in 0 .. shape.Length - 1 do
                let batch = FiberBatch(shape, 53)
                batch.Draw(mode, 53, Rng(1L, 1L))
                let sampled = batch.Numbers |> Array.take batch.Count |> Array.collect (Naive.fiber shape mode)
                let share = float sampled.Length / float all.Length
                let value, gradient = Naive.sums loss data weight blocks mode all
                let _, part = Naive.sums loss data weight blocks mode sampled

                mode,
                batch,
                value / total,
                gradient |> Array.map (fun g -> g / total),
                part |> Array.map (fun g -> g / total / share)
        ]

    for bits, precision in paths do
        use problem = Problem.create data rank loss (FitOptions(Threads = threads, VectorBits = bits))
        use objective = new Objective(problem, precision, false)
        objective.LoadAll blocks
        let tolerance = if precision = PassPrecision.Single then 1e-4 else 1e-11

        for mode, batch, value, gradient, part in expected do
            let what = $"{Shapes.Describe shape}, mode {mode}, {bits} bits, {precision}"
            let sums = Array.create gradient.Length nan

            let request =
                {
                    Integrand = objective.Loss
                    Mode = mode
                    Sums = sums
                    WantValue = true
                    Draw = 0L
                }

            close tolerance (objective.All(request, 1)) value what
            allClose tolerance sums gradient what
            close tolerance (objective.All({ request with Sums = null }, 1)) value $"the value alone of {what}"
            objective.Fibers(request, batch, null) |> ignore
            allClose tolerance sums part $"fibers of {what}"

let private sample (loss: Loss) shape missing =
    let random = Random 3

    Naive.dense shape (fun index ->
        if random.NextDouble() < missing && Array.sum index > 0 then
            nan
        else
            Naive.draw random loss 0.7)

let private unweighted (_: int[]) = 1.0

let private meanOver draws (estimate: int64 -> float[]) =
    Array.init draws (int64 >> estimate) |> Array.transpose |> Array.map Array.average

[<Tests>]
let tests =
    testList
        "kernels"
        [
            for loss in Naive.losses do
                test $"dense {loss} sums equal the naive ones" {
                    for shape, rank in shapes do
                        agrees everyPath 1 loss (sample loss shape 0.0) unweighted rank
                }

                test $"sparse, missing and weighted {loss} sums equal the naive ones" {
                    for (shape, rank), path in List.zip shapes everyPath do
                        let holes = sample loss shape 0.3
                        let weight (index: int[]) = 0.5 + float (Array.sum index % 3)
                        let weights = Naive.dense shape weight
                        let observed = Naive.sparse AbsentCells.Unobserved holes
                        agrees [ path ] 1 loss holes unweighted rank
                        agrees [ path ] 1 loss (holes.WithWeights weights) weight rank
                        agrees [ path ] 1 loss (observed.WithWeights weights) weight rank

                        if Naive.admitsZero loss then
                            agrees
                                [ path ]
                                1
                                loss
                                (Naive.sparse AbsentCells.Zero (sample loss shape 0.0))
                                unweighted
                                rank

                            let stored = (Naive.sparse AbsentCells.Zero holes).WithWeights weights

                            agrees
                                [ path ]
                                1
                                loss
                                stored
                                (fun index -> if holes[index] = 0.0 then 1.0 else weight index)
                                rank
                }

            test "entry passes equal the naive ones on every path" {
                for shape, rank in shapes do
                    agrees
                        everyPath
                        1
                        Loss.Poisson
                        (Naive.sparse AbsentCells.Zero (sample Loss.Poisson shape 0.0))
                        unweighted
                        rank
            }

            test "a rank just beyond whole vectors gives the naive squared error, over several blocks of cells" {
                for shape, rank in [ [| 230; 215 |], 17; [| 13; 3; 71 |], 20; [| 6; 211 |], 50 ] do
                    agrees everyPath 2 Loss.Gaussian (sample Loss.Gaussian shape 0.0) unweighted rank
            }

            test "factors too long for the cache give the naive sums" {
                for loss in [ Loss.Gaussian; Loss.Poisson ] do
                    let counts = Naive.sparse AbsentCells.Zero (sample Loss.Poisson [| 2; 7001 |] 0.0)
                    agrees everyPath 2 loss counts unweighted 21
            }

            test "threads share a pass without changing it" {
                let data = sample Loss.Poisson [| 23; 11; 130 |] 0.0

                for tensor in [ data :> DataTensor; Naive.sparse AbsentCells.Zero data ] do
                    agrees [ 512, PassPrecision.Double ] 3 Loss.Poisson tensor unweighted 40
            }

            test "every stored type and memory order is read in place and from a copy" {
                let shape = [| 70; 3; 75 |]
                let data = sample Loss.Poisson shape 0.0
                let blocks = Naive.blocks (Random 1) shape 4 0.1 1.0
                let _, expected = Naive.sums Loss.Poisson data unweighted blocks 1 (Naive.cells shape)

                for columnMajor in [ false; true ] do
                    let values = data.ToArray columnMajor

                    let stores: Array list =
                        [
                            Array.map byte values
                            Array.map sbyte values
                            Array.map uint16 values
                            Array.map int16 values
                            Array.map int values
                            Array.map float32 values
                            values
                        ]

                    for store in stores do
                        for precision, inPlace in
                            List.allPairs [ PassPrecision.Single; PassPrecision.Double ] [ false; true ] do
                            use problem =
                                Problem.create
                                    (DenseTensor(Shapes.ModesOf shape, CellStore store, columnMajor, null))
                                    4
                                    Loss.Poisson
                                    (FitOptions())

                            use objective = new Objective(problem, precision, inPlace)
                            let gradient = Array.zeroCreate expected.Length
                            objective.LoadAll blocks
                            objective.Gradient(1, gradient)

                            allClose
                                1e-5
                                gradient
                                (expected |> Array.map (fun g -> g / float values.Length))
                                $"{store.GetType()}"
            }

            test "vector logarithms and exponentials are accurate over their range" {
                let cases: (Term * float list) list =
                    [
                        Term.log Data, [ 1e-300; 1e-9; 0.70711; 0.9999; 1.0; 1.41421; 3.0; 1e300 ]
                        Term.log1p Data, [ -0.9; 1e-20; 1e-8; 0.3; 1e10 ]
                        Term.exp Data, [ -700.0; -1.0; 0.0; 0.34657; 10.0; 700.0 ]
                        Term.expm1 Data, [ -30.0; -0.35; 1e-18; 0.349; 5.0 ]
                    ]

                for term, values in cases do
                    for x, bits in List.allPairs values [ 128; 256; 512 ] do
                        use problem =
                            Problem.create
                                (Naive.dense [| 1; 1 |] (fun _ -> x))
                                1
                                Loss.Gaussian
                                (FitOptions(VectorBits = bits))

                        use objective = new Objective(problem, PassPrecision.Double, true)
                        objective.LoadAll [| [| 1.0 |]; [| 1.0 |] |]
                        let expected = Term.evaluate x 0.0 term

                        Expect.isLessThanOrEqual
                            (abs (objective.Mean(Integrand.ofData problem term) - expected))
                            (1e-15 * abs expected)
                            $"at {x}"
            }

            test "thinned sweeps and sampled zeros are unbiased" {
                let shape = [| 6; 7; 9 |]
                let data = sample Loss.Bernoulli shape 0.0
                let blocks = Naive.blocks (Random 2) shape 3 0.01 1.0

                for loss, mode in List.allPairs [ Loss.Bernoulli; Loss.BernoulliLogit ] [ 0; 2 ] do
                    let exact =
                        Naive.sums loss data unweighted blocks mode (Naive.cells shape)
                        |> snd
                        |> Array.map (fun g -> g / 378.0)

                    let sparse = Naive.sparse AbsentCells.Zero data
                    use problem = Problem.create sparse 3 loss (FitOptions())
                    use engine = Engine.Create(shape, 3, false, 512, problem.Team)
                    use denseProblem = Problem.create data 3 loss (FitOptions())
                    let point, integrand = Point problem, Integrand.loss problem

                    blocks
                    |> Array.iteri (fun n block ->
                        engine.Load(n, block)
                        point.Set(n, block))

                    for cells, thinning in
                        [
                            SparseSums(problem, sparse, engine, point, PassPrecision.Double, Sample 100) :> ICellSums, 1
                            DenseSums(denseProblem, data, engine, point, PassPrecision.Double, true), 4
                        ] do
                        let estimate draw =
                            let sums = Array.zeroCreate exact.Length

                            cells.All(
                                {
                                    Integrand = integrand
                                    Mode = mode
                                    Sums = sums
                                    WantValue = false
                                    Draw = draw
                                },
                                thinning
                            )
                            |> ignore

                            sums

                        Expect.notEqual (estimate 0L) (estimate 1L) "the estimate is random"
                        allClose 0.03 (meanOver 20000 estimate) exact $"{loss}, mode {mode}, one in {thinning}"
            }

            test "fibers are drawn uniformly and without replacement" {
                let batch, random = FiberBatch([| 3; 9; 2 |], 4), Rng(1L, 1L)

                let counts =
                    List.init 15000 (fun _ ->
                        batch.Draw(1, 4, random)
                        List.sort (List.distinct (List.ofArray batch.Numbers)))
                    |> List.countBy id

                Expect.all
                    counts
                    (fun (fibers, count) -> fibers.Length = 4 && abs (count - 1000) < 150)
                    "each subset is as likely"

                Expect.equal counts.Length 15 "every subset of four in six occurs"
            }

            test "short arrays are refused before any pointer is taken" {
                use team = new Team 1
                use engine = Engine.Create([| 4; 5 |], 2, true, 512, team)
                Expect.throwsT<ArgumentException> (fun () -> engine.Load(0, Array.zeroCreate 7)) "a block"

                Expect.throwsT<ArgumentException>
                    (fun () -> BlockKernels.Create(512, team).ColumnSums(Array.zeroCreate 7, 4, Array.zeroCreate 2))
                    "sums"
            }
        ]
