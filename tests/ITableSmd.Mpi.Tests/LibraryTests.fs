/// Starting a job is slow, so one job runs many checks and each test reads its line of the report.
module ITableSmd.Tests.LibraryTests

open System
open System.IO
open System.Reflection
open Expecto
open ITableSmd
open ITableSmd.Tests.Launcher

let private failsEverywhere (words: string) work (group: MpiGroup) =
    let message =
        try
            group.Together(fun () -> work group)
            "nothing was thrown"
        with error ->
            error.Message

    group.Together(fun () -> Expect.stringContains message words "the message")

let private checks withFits =
    let together (name, check) = name, fun (group: MpiGroup) -> group.Together(fun () -> check group)

    [
        yield! List.map together SumChecks.all

        if withFits then
            yield! List.map together (SumChecks.linkZeros :: FitChecks.fits)

            for name, words, work in FitChecks.failures do
                name, failsEverywhere words work
    ]

/// What each process of a job runs.
let work withFits =
    use group = MpiGroup.Start()

    for name, check in checks withFits do
        let verdict =
            try
                check group
                $"passed in {group.Count}"
            with error ->
                error.Message.ReplaceLineEndings " "

        if group.Index = 0 then
            Console.WriteLine $"{name}: {verdict}"

let private job mpi processes withFits =
    let worker = [ "dotnet"; Assembly.GetExecutingAssembly().Location; "worker"; string withFits ]
    let outcome = lazy (runWhile ignore (newFolder ()) [ "TERM", "dumb" ] (launch mpi processes @ worker))

    testList
        $"{mpi.Name}, {processes} processes"
        [
            test "the job ends well" { Expect.equal outcome.Value.Code 0 outcome.Value.Errors }

            for name, _ in checks withFits do
                test name {
                    let line = outcome.Value.Output.Split '\n' |> Array.tryFind _.StartsWith($"{name}: ")
                    Expect.equal line (Some $"{name}: passed in {processes}") "the job's report"
                }
        ]

/// A file of holes with a few counts, large enough to be swept in two windows.
let private sweepsInWindows () =
    let shape, path = [| 200; 1000; 1003 |], Path.Join(newFolder (), "holes.npy")
    let sparse = Shares.scattered shape :?> SparseTensor

    let header =
        "{'descr': '|u1', 'fortran_order': False, 'shape': (200, 1000, 1003), }".PadRight 117 + "\n"

    do
        use file = File.Create path
        file.Write(Text.Encoding.Latin1.GetBytes("\u0093NUMPY\u0001\u0000v\u0000" + header))
        file.SetLength(128L + int64 sparse.CellCount)

        for e in 0 .. sparse.EntryCount - 1 do
            file.Position <-
                128L + int64 (Array.fold2 (fun at size i -> at * size + i) 0 shape (sparse.IndexOf(int64 e)))

            file.WriteByte 1uy

    let gradient (data: DataTensor) =
        use problem = Problem.create data 2 Loss.Gaussian (FitOptions())
        use objective = new Objective(problem, PassPrecision.Double, false)
        let sums = Array.zeroCreate (problem.BlockLength 1)
        objective.LoadAll(Naive.blocks (Random 5) shape 2 0.0 0.02)
        objective.Gradient(1, sums)
        sums

    let mapped = TensorFile.Read(path, ReadOptions(Share = EntryShare(0, 2)))
    Expect.isNotNull (mapped :?> DenseTensor).Cells.View "a shared file is mapped"
    allClose 1e-9 (gradient mapped) (gradient sparse) "the middle mode's gradient"

[<Tests>]
let tests =
    testList
        "library"
        [
            for processes in 1..4 do
                job mpich processes (processes = 3)
                job openMpi processes (processes = 2)

            testCase "a mapped file is swept in windows" sweepsInWindows
        ]
