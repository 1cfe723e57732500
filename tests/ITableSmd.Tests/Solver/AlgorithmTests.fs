module ITableSmd.Tests.AlgorithmTests

open System
open Expecto
open ITableSmd

let private shape = [| 3; 2; 4 |]
let private data = fst (Naive.planted 1 Loss.Poisson shape 2)
let private start = Naive.blocks (Random 2) shape 2 0.5 1.5
let private fibersOf n = [| 0L .. int64 (24 / shape[n] - 1) |]

/// The gradient of the mean loss over some fibers.
let private gradientOver (point: float[][]) n (fibers: int64[]) =
    let cells = Array.collect (Naive.fiber shape n) fibers

    Naive.sums Loss.Poisson data (fun _ -> 1.0) point n cells
    |> snd
    |> Array.map (fun g -> g / float cells.Length)

let private plusChange (basis: float[]) now before = Array.map3 (fun b p q -> b + p - q) basis now before

/// Algorithm 1 as the paper states it, on the solver's own draws. Returns each iterate.
let private algorithm1 estimator memory (mirror: Mirror) eta (draws: (int * int64[] * bool) list) =
    let mutable a = start
    let mutable before = start
    let table = Collections.Generic.Dictionary<int * int64, float[]>()
    let recursion = Collections.Generic.Dictionary<int, float[] * float[][]>()
    let iterates = ResizeArray()

    for k, (n, batch, refresh) in List.indexed draws do
        let t = max 0.0 (float (k - 1) / float (k + 2))

        let ahead c =
            Array.map2 (fun now old -> max (now + c * t * (now - old)) (0.1 * now)) a[n] before[n]

        let centres, point = ahead 0.6, Array.updateAt n (ahead 0.8) a

        let meanOf fibers =
            fibers |> Array.map (fun j -> table[(n, j)]) |> Array.transpose |> Array.map Array.average

        let store = Array.iter (fun j -> table[(n, j)] <- gradientOver point n [| j |])

        let gradient =
            match estimator with
            | Estimator.Sgd -> gradientOver point n batch
            | Estimator.Saga ->
                if not (table.ContainsKey((n, 0L))) then
                    store (fibersOf n)

                let estimate = plusChange (meanOf (fibersOf n)) (gradientOver point n batch) (meanOf batch)
                store batch
                estimate
            | Estimator.Sarah when not refresh && recursion.ContainsKey n ->
                plusChange (fst recursion[n]) (gradientOver point n batch) (gradientOver (snd recursion[n]) n batch)
            | _ -> gradientOver point n (fibersOf n)

        recursion[n] <- (gradient, point)
        before <- if memory = InertiaMemory.Literal then a else Array.updateAt n a[n] before
        a <- Array.updateAt n (Array.map2 (fun centre g -> max 0.0 (mirror.Step(centre, g, eta))) centres gradient) a
        iterates.Add(Array.concat a)

    List.ofSeq iterates

let private withSolver (tensor: DataTensor) (options: FitOptions) (body: Solver -> 'T) =
    use problem = Problem.create tensor 2 Loss.Poisson options
    let plan = Methods.plan problem options
    let opening = Opening.create problem plan.Configuration (Problem.modelOf problem start)
    use machine = Machine.assemble problem plan opening false
    body machine.Solver

let private paper estimator batch =
    let size = if estimator = Estimator.Full then Nullable() else Nullable batch

    FitOptions(
        Method = Method.ITableSmd,
        Estimator = estimator,
        BatchSize = size,
        StepSize = 0.05,
        Seed = 4,
        Threads = 1
    )

let private take count (solver: Solver) =
    for _ in 1..count do
        solver.Advance(solver.Draw())

/// The next step's estimate on the given fibers, and the true gradient at its probe.
let private replay (solver: Solver) saved mode fibers =
    CheckpointLayout.rewind solver saved
    solver.Iterate.Batch.Set(mode, fibers)
    solver.Advance { Mode = mode; Refresh = false }

    Array.copy solver.Step.Gradient,
    gradientOver (Array.updateAt mode solver.Step.Probe solver.Iterate.Current) mode (fibersOf mode)

[<Tests>]
let tests =
    testList
        "the loop"
        [
            for estimator in [ Estimator.Full; Estimator.Sgd; Estimator.Saga; Estimator.Sarah ] do
                test $"follows Algorithm 1 step for step with {estimator}" {
                    for memory, mirror in
                        List.allPairs
                            [ InertiaMemory.Block; InertiaMemory.Literal ]
                            [ Mirror.Entropy; Mirror.Burg; Mirror.Euclidean ] do
                        for tensor in [ data :> DataTensor; Naive.sparse AbsentCells.Zero data ] do
                            let options = paper estimator 3
                            options.InertiaMemory <- memory
                            options.Mirror <- mirror
                            options.StepSize <- 0.01

                            let draws, iterates =
                                withSolver tensor options (fun solver ->
                                    List.init 40 (fun _ ->
                                        take 1 solver
                                        let step = solver.Step

                                        (step.Mode, Array.copy solver.Iterate.Batch.Numbers, step.Refresh),
                                        Array.concat solver.Iterate.Current))
                                |> List.unzip

                            Expect.equal
                                (draws |> List.map (fun (n, _, _) -> n) |> set)
                                (set [ 0; 1; 2 ])
                                "every block is drawn"

                            List.iteri2
                                (fun k ours literal -> allClose 1e-10 ours literal $"{mirror}, {memory}, step {k}")
                                iterates
                                (algorithm1 estimator memory mirror 0.01 draws)
                }

            for estimator in [ Estimator.Sgd; Estimator.Saga ] do
                test $"{estimator} is unbiased over all batches" {
                    withSolver data (paper estimator 2) (fun solver ->
                        take 15 solver
                        let saved = CheckpointLayout.snapshot solver

                        for mode in 0..2 do
                            let pairs =
                                [|
                                    for i in fibersOf mode do
                                        for j in fibersOf mode do
                                            if i < j then
                                                replay solver saved mode [| i; j |]
                                |]

                            Expect.notEqual (fst pairs[0]) (fst pairs[1]) "estimates differ"

                            allClose
                                1e-12
                                (pairs |> Array.map fst |> Array.transpose |> Array.map Array.average)
                                (snd pairs[0])
                                $"mode {mode}")
                }

            for estimator in [ Estimator.Sgd; Estimator.Saga; Estimator.Sarah ] do
                test $"{estimator} with every fiber is the full gradient" {
                    withSolver data (paper estimator 1000) (fun solver ->
                        take 15 solver
                        let estimate, exact = replay solver (CheckpointLayout.snapshot solver) 1 (fibersOf 1)
                        allClose 1e-12 estimate exact "gradient")
                }

            for estimator in [ Estimator.UniformEntries; Estimator.StratifiedEntries ] do
                test $"{estimator} approaches the full gradient" {
                    withSolver (Naive.sparse AbsentCells.Zero data) (paper estimator 400000) (fun solver ->
                        take 1 solver

                        allClose
                            0.02
                            solver.Step.Gradient
                            (gradientOver start solver.Step.Mode (fibersOf solver.Step.Mode))
                            "gradient")
                }

            test "backtracking makes the extrapolation inequality hold" {
                let options = paper Estimator.Full 0
                options.Backtrack <- ExtrapolationBound(0.2, 0.1, 0.0)
                let divergence a b = Array.sum (Array.map2 (fun p q -> Mirror.Entropy.Divergence(p, q)) a b)

                withSolver data options (fun solver ->
                    for _ in 1..50 do
                        let draw = solver.Draw()

                        let now, old =
                            Array.copy solver.Iterate.Current[draw.Mode], Array.copy solver.Iterate.Previous[draw.Mode]

                        solver.Advance draw

                        Expect.isLessThanOrEqual
                            (divergence now solver.Step.Probe)
                            (0.1 * divergence old now)
                            "the inequality"

                    Expect.isTrue
                        (solver.Step.Schedule.Beta > 0.0 && solver.Step.Schedule.Beta < 0.5)
                        "some inertia is left")
            }

            for method in [ Method.Auto; Method.ITableSmd; Method.ISpalm; Method.SmartCpd; Method.GcpAdam ] do
                test $"a step of {method} allocates nothing" {
                    for tensor in [ data :> DataTensor; Naive.sparse AbsentCells.Zero data ] do
                        withSolver tensor (FitOptions(Method = method, Threads = 1)) (fun solver ->
                            take 60 solver
                            let before = GC.GetAllocatedBytesForCurrentThread()
                            take 60 solver
                            let allocated = GC.GetAllocatedBytesForCurrentThread() - before
                            Expect.equal allocated 0L "bytes")
                }
        ]
