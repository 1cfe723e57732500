/// The check that every fit makes of its own model.
module ITableSmd.Analysis.Tests.DiagnosisTests

open System
open System.IO
open System.Threading
open System.Threading.Tasks
open Expecto
open ITableSmd
open ITableSmd.Kernels
open ITableSmd.Tests

let codes (findings: seq<Finding>) = [ for finding in findings -> finding.Code ]

let only code (findings: seq<Finding>) =
    Expect.equal (codes findings) [ code ] "the findings"
    Seq.head findings

let private withSubject options settings loss (model: CpModel) data look =
    use problem = Problem.create data model.Rank loss options
    look (Subject.create problem model (readOnlyDict settings))

let check loss model data =
    withSubject (FitOptions()) [] loss model data (fun s -> SelfCheck.ofModel s false)

/// a∘a∘b + a∘b∘a + b∘a∘a has rank 3, and is a limit of tensors of rank 2 (de Silva and Lim).
let borderTensor =
    let vectors = signedModel (Random 1) [ 8; 9; 7 ] 2
    denseOf (modelOf [ 8; 9; 7 ] 3 (fun n i r -> vectors.Factor(n)[i, (if n = r then 1 else 0)])) id

/// The last row of mode 3 is seen only where component 2 is all but zero, and holds a false peak of it.
let falsePeak height =
    modelOf [ 6; 12; 10 ] 2 (fun n i r ->
        match n, r with
        | 1, 1 -> if i < 4 then 1.0 else 1e-6
        | 2, 1 when i = 9 -> height
        | _ -> 1.0 + 0.3 * sin (float (i * (r + 1) + n)))

let withCornerHidden =
    let truth = falsePeak 1.0
    Naive.dense [| 6; 12; 10 |] (fun cell -> if cell[1] < 4 && cell[2] = 9 then nan else truth.Item cell)

/// Processes as threads. A call that one of them does not make leaves the others waiting, and fails the test.
let inProcesses count (work: IProcessGroup -> 'T) =
    use barrier = new Barrier(count)
    let parts: float[][] = Array.zeroCreate count
    let meet () = Expect.isTrue (barrier.SignalAndWait 20_000) "every process makes the call"

    let group index =
        { new IProcessGroup with
            member _.Index = index
            member _.Count = count

            member _.Sum values =
                parts[index] <- values.ToArray()
                meet ()
                (Array.reduce (Array.map2 (+)) parts).CopyTo values
                meet ()
        }

    Array.init count (fun index ->
        Task.Factory.StartNew((fun () -> work (group index)), TaskCreationOptions.LongRunning))
    |> Array.map _.Result

let shareOf (group: IProcessGroup) (data: DataTensor) : DataTensor =
    match data with
    | :? SparseTensor as whole ->
        let own = [| for e in group.Index .. group.Count .. whole.EntryCount - 1 -> whole.IndexOf(int64 e) |]
        SparseTensor(whole.Shape, own, own |> Array.map (fun cell -> whole.Item cell), whole.Absent)
    | _ -> data

let forms: (string * (string -> DataTensor)) list =
    let weights = Naive.dense [| 6; 12; 10 |] (fun cell -> 0.1 + float cell[1])

    [
        "dense", fun _ -> withCornerHidden
        "listed", fun _ -> observedOf withCornerHidden
        "sparse with missing entries", fun _ -> sparseOf withCornerHidden
        "weighted", fun _ -> withCornerHidden.WithWeights weights
        "mapped",
        fun folder ->
            TensorFile.Write(Path.Join(folder, "x.npy"), withCornerHidden) |> ignore
            TensorFile.Read(Path.Join(folder, "x.npy"), ReadOptions(MemoryMap = true))
    ]

let countData = denseOf (patchyModel (Random 2) [ 12; 10; 9 ] 2 2.0) (counts (Random 3))

[<Tests>]
let tests =
    testList
        "diagnosis"
        [
            test "a tensor with no best model of the rank is degenerate, from every start" {
                let starts = MultiStart.Fit(borderTensor, 2, Loss.Gaussian, 2)
                let finding = only FindingCode.Degenerate starts.Best.Diagnosis
                Expect.sequenceEqual finding.Components [ 0; 1 ] "both components"
                Expect.stringContains finding.Message "FitOptions.Prior = Prior.Auto" "the remedy"
                Expect.stringContains (Seq.last starts.Best.Warnings) "None of the 2 starts" "the warning"
                Expect.stringContains (string starts) "but degenerate" "the summary"
            }

            test "a fit with the prior is given other remedies" {
                let model = Gcp.Fit(borderTensor, 2, Loss.Gaussian).Model

                let found =
                    withSubject (FitOptions()) [ "prior", "auto" ] Loss.Gaussian model borderTensor Degeneracy.find

                Expect.isFalse (found.Head.Message.Contains "FitOptions.Prior") found.Head.Message
                Expect.stringContains found.Head.Message "lower the rank" "another remedy"
            }

            test "groups that cancel are found beside sound components" {
                let groups (vectors: float list list) =
                    let dot a b = List.sum (List.map2 (*) a b)
                    let norm a = sqrt (dot a a)

                    let cosines =
                        [|
                            for a in vectors do
                                for b in vectors -> dot a b / norm a / norm b
                        |]

                    Degeneracy.groups [| for a in vectors -> norm a |] cosines |> List.map _.Members

                Expect.equal (groups [ [ 1.0; 0.0 ]; [ -0.5; 0.87 ]; [ -0.5; -0.8 ] ]) [ [ 0; 1; 2 ] ] "three at 120°"

                Expect.equal
                    (groups [ [ -0.6; 0.8 ]; [ 0.3; 0.0 ]; [ -0.3; 0.01 ] ])
                    [ [ 1; 2 ] ]
                    "a pair by a large one"

                Expect.isEmpty (groups [ [ 1.0; 0.0 ]; [ -0.7; 0.7 ] ]) "a congruence of −0.7"
                Expect.isEmpty (groups [ [ 1.0; 0.0 ]; [ -0.1; 0.0 ] ]) "a small correction"
            }

            test "a matrix's factors may be any basis" {
                let model =
                    modelOf [ 5; 6 ] 2 (fun n i r -> (if n = 0 && r = 1 then -1.0 else 1.0) + 0.01 * float (i * r))

                Expect.isEmpty (check Loss.Gaussian model (denseOf model id)) "no finding"
            }

            for name, make in forms do
                test $"a peak in unobserved cells is unsupported: {name}" {
                    Tool.inNewFolder (fun folder ->
                        let data = make folder
                        Expect.isEmpty (check Loss.Gaussian (falsePeak 1.0) data) "the true model"
                        let finding = only FindingCode.Unsupported (check Loss.Gaussian (falsePeak 40.0) data)
                        Expect.sequenceEqual finding.Components [ 1 ] "the component"
                        Expect.equal (finding.Slices[0].Mode, finding.Slices[0].Index) (2, 9) "the slice"

                        let shared =
                            inProcesses 3 (fun group ->
                                let options = FitOptions(Processes = group, Threads = 1)

                                withSubject
                                    options
                                    []
                                    Loss.Gaussian
                                    (falsePeak 40.0)
                                    (shareOf group data)
                                    Support.find)

                        Expect.all
                            shared
                            (fun found -> found.Head.Message = finding.Message)
                            "the same in each process")
                }

                test $"observed shares are those of the definition: {name}" {
                    Tool.inNewFolder (fun folder ->
                        let data, model = make folder, signedModel (Random 4) [ 6; 12; 10 ] 3

                        let squares r cells =
                            cells |> Array.sumBy (fun cell -> ModelSample.Term(model, r, cell) ** 2.0)

                        let all = cellsOf data.Shape
                        let seen = all |> Array.filter (fun cell -> not (Double.IsNaN(data.Item cell)))

                        let shares =
                            withSubject (FitOptions()) [] Loss.Gaussian model data (fun subject ->
                                use observed = new ObservedSquares(subject)
                                subject.Scan.WeighBySquares(1, observed.BySlice 1))

                        allClose 1e-10 shares (Array.init 3 (fun r -> squares r seen / squares r all)) "the shares")
                }

            test "a false peak within the data's range is found by its slice" {
                let data =
                    Naive.dense [| 6; 12; 10 |] (fun cell ->
                        if cell = [| 0; 5; 0 |] then 50.0 else withCornerHidden.Item cell)

                let finding = only FindingCode.Unsupported (check Loss.Gaussian (falsePeak 3.5) data)
                Expect.equal [ for slice in finding.Slices -> string slice ] [ "10 of mode 3" ] "the slice"
            }

            test "drawn cells estimate a mean that one cell dominates" {
                let model =
                    modelOf [ 40; 50; 60 ] 2 (fun _ i r ->
                        if r = 0 then 1.0
                        elif i = 7 then 10.0
                        else 0.0)

                let sample = ModelSample(model, ComponentScan model, 2000, Rng(1L, 1L))
                near 0.02 (Array.sum sample.Shares) 1.0 "the shares"
                let estimate = Array.map2 (fun share m -> share * m * m) sample.Shares sample.Values |> Array.sum
                near 0.05 estimate ((119_999.0 + 1001.0 ** 2.0) / 120_000.0) "the mean square"
            }

            test "a fit of too few cells is unsupported, and one of enough is not" {
                let whole = denseOf (signedModel (Random 5) [ 20; 20; 20 ] 2) (noisy (Random 6) 0.3)

                let fit hidden =
                    Gcp.Fit(
                        observedOf (hiding (Random 7) hidden whole),
                        2,
                        Loss.Gaussian,
                        FitOptions(MaxPasses = 600.0)
                    )

                Expect.contains (codes (fit 0.988).Diagnosis) FindingCode.Unsupported "about 100 cells"
                Expect.isEmpty (fit 0.5).Diagnosis "about 4000 cells"
            }

            test "separable data is unbounded under the logit, unless a penalty holds it" {
                let signs = denseOf (signedModel (Random 8) [ 8; 7; 6 ] 1) (fun m -> if m > 0.0 then 1.0 else 0.0)
                let far = Gcp.Fit(signs, 1, Loss.BernoulliLogit, FitOptions(MaxPasses = 500.0))
                Expect.equal (only FindingCode.Unbounded far.Diagnosis).Slices.Count 3 "a slice of each mode"
                let held = Gcp.Fit(signs, 1, Loss.BernoulliLogit, FitOptions(Regularizer = Regularizer.Tikhonov 1e-3))
                Expect.isEmpty held.Diagnosis "with a ridge"
            }

            test "components that rule cells out together are unbounded, though none is far out alone" {
                let data = denseOf (signedModel (Random 8) [ 8; 7; 6 ] 1) (exp >> bits (Random 9))

                let model depth =
                    modelOf [ 8; 7; 6 ] 3 (fun n i _ -> if n = 0 then (if i < 2 then -depth else 0.1) else 1.0)

                Expect.isEmpty (check Loss.BernoulliLogit (model 5.0) data) "log-odds of −15"
                Expect.equal (codes (check Loss.BernoulliLogit (model 20.0) data)) [ FindingCode.Unbounded ] "of −60"
            }

            test "the solver's own reasons to stop are findings" {
                let fit = Gcp.Fit(countData, 2, Loss.Poisson)
                Expect.isEmpty fit.Diagnosis "the fit as it is"
                use problem = Problem.create countData 2 Loss.Poisson (FitOptions())

                for stop, code in
                    [ StopReason.Stalled, FindingCode.Stalled; StopReason.Unbounded, FindingCode.Unbounded ] do
                    let ended = FitResult(fit.Model, fit.Loss, false, stop, Seq.toArray fit.History, fit.Settings, [||])

                    Expect.isNonEmpty
                        (only code (SelfCheck.attach problem (FitOptions()) ended).Diagnosis).Components
                        "components"
            }

            for name, data in [ "dense", countData :> DataTensor; "sparse", sparseOf countData ] do
                test $"a fit that gains nothing is stalled, and one from a minimum is not: {name}" {
                    let named step start =
                        FitOptions(Method = Method.SmartCpd, StepSize = step, MaxPasses = 200.0, Start = start)

                    let diagnose options = Gcp.Fit(data, 2, Loss.Poisson, options).Diagnosis
                    let stuck = only FindingCode.Stalled (diagnose (named (Nullable 1e-12) null))
                    Expect.stringContains stuck.Message "FitOptions.StepSize" "the remedy"
                    let cut = only FindingCode.Stalled (diagnose (FitOptions(MaxPasses = 0.0)))
                    Expect.stringContains cut.Message "FitOptions.MaxPasses" "the remedy"
                    Expect.isEmpty (diagnose (named (Nullable()) null)) "with its own step"

                    Expect.isEmpty
                        (diagnose (named (Nullable 1e-12) (Gcp.Fit(data, 2, Loss.Poisson).Model)))
                        "from a minimum"

                    let shared =
                        inProcesses 2 (fun group ->
                            Gcp.Fit(
                                shareOf group data,
                                2,
                                Loss.Poisson,
                                FitOptions(MaxPasses = 0.0, Processes = group)
                            ))

                    Expect.all shared (fun fit -> codes fit.Diagnosis = [ FindingCode.Stalled ]) "in each process"
                }

            test "a sweep says what is wrong at the rank that it recommends" {
                let options = RankOptions(Ranks = [| 1; 2 |], Starts = 1, Folds = 2)
                let sweep = RankSweep.Run(borderTensor, Loss.Gaussian, options)
                Expect.equal (sweep.Recommended, sweep.StopReason) (2, StopReason.Converged) "the rank"
                Expect.stringContains (only FindingCode.Degenerate sweep.Diagnosis).Message "2 of 2 folds" "the finding"
                Expect.stringContains sweep.Reason "are degenerate; the best rank without a finding is 1" "the reason"
            }

            test "a sweep says whether it was cancelled or ran out of time" {
                use source = new CancellationTokenSource()

                let cancelling =
                    RankOptions(Fit = FitOptions(Cancellation = source.Token), Progress = fun _ -> source.Cancel())

                for options, stop, words in
                    [
                        cancelling, StopReason.Cancelled, "was cancelled"
                        RankOptions(Fit = FitOptions(MaxSeconds = 0.0)), StopReason.TimeLimit, "ran out of time"
                    ] do
                    let sweep = RankSweep.Run(countData, Loss.Poisson, options)
                    Expect.equal sweep.StopReason stop "the stop"
                    Expect.stringContains sweep.Reason words "the reason"
                    Expect.stringContains (Seq.last sweep.Warnings) words "the warning"
            }

            test "amino is sound at rank 3, as is parking" {
                Expect.isEmpty (Gcp.Fit(realData "amino.npy", 3, Loss.Gaussian).Diagnosis) "amino"
                Expect.isEmpty (Gcp.Fit(realData "parking.npy", 3, Loss.Gamma).Diagnosis) "parking"
            }
        ]
