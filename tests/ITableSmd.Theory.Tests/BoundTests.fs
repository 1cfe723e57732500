/// The proved bounds, on generated problems.
module ITableSmd.TheoryTests.BoundTests

open System
open Expecto
open FsCheck.FSharp
open ITableSmd
open ITableSmd.Tests

/// Definition 2's two sides for models that differ in one factor, from the public scalar functions alone: the loss's
/// gap to its tangent, the size of the terms that cancel in it, and the divergence.
let private sides (cells: Any.Cells) (loss: Loss) (mirror: Mirror) mode (x: CpModel) (y: CpModel) =
    let data = cells.ToTensor()
    let observed = Naive.cells cells.Shape |> Array.filter (fun index -> not (Double.IsNaN data[index]))

    let meanOf (size: float -> float) =
        let terms (index: int[]) =
            let value, a, b = data[index], x[index], y[index]
            [ loss.Value(value, a); -loss.Value(value, b); -loss.Derivative(value, b) * (a - b) ]

        Array.sumBy (fun index -> cells.WeightAt index * List.sumBy size (terms index)) observed
        / Array.sumBy cells.WeightAt observed

    let entries (model: CpModel) = model.Factor(mode).ToColumnMajorArray()
    meanOf id, meanOf abs, Array.map2 (fun a b -> mirror.Divergence(a, b)) (entries x) (entries y) |> Array.sum

/// The theory needs a derivative, which the distances lack.
let private smoothLoss =
    Any.loss
    |> FsCheck.FSharp.Arb.filter (fun loss -> not (loss.Family.IsAbsolute || loss.Family.IsQuantile))

[<Tests>]
let tests =
    testList
        "constants"
        [
            forAll "an enclosure holds every value of a built-in loss and its derivatives" 1000 {
                let! loss = Any.loss
                let! scale = Any.scale
                let! x = Any.datum scale loss
                let! low, high = Any.interval (Any.modelValue scale loss)
                let! width = Draw.magnitude 1e-9 1.0
                let! place = Draw.between 0.0 1.0
                let m = Intervals.between low (min high (low + width * (high - low)))

                for term in [ loss.Formulas.Value; loss.Formulas.Slope; loss.Formulas.Second ] do
                    let range =
                        Intervals.enclose (Intervals.coarsen 4 (Intervals.between x x)) (Intervals.coarsen 3 m) term

                    Expect.isTrue (Double.IsFinite range.Magnitude) $"{loss} has a finite enclosure."

                    for at in [ m.Low; m.High; Math.Clamp(Double.Lerp(m.Low, m.High, place), m.Low, m.High) ] do
                        let value = Term.evaluate x at term

                        Expect.isTrue
                            (range.Low <= value && value <= range.High)
                            $"{value} at {at} is in {range.Low} to {range.High}."
            }

            forAll "proved bounds hold at any pair, and the witness attains the observed value" 150 {
                let! loss = smoothLoss
                let! mirror = Any.mirror
                let! shape = Any.shape 4 30
                let! rank = Draw.integer 1 3
                let! mode = Draw.integer 0 (shape.Length - 1)
                let! cells = Any.tensor Any.Ordinary loss shape
                let! factors = Any.model shape rank (Draw.between 0.4 1.2)
                let isPositive = mirror.IsPositive || loss.ModelDomain = ModelDomain.NonNegative
                let! region = Any.regionBox (if isPositive then Draw.magnitude 1e-4 10.0 else Draw.between -3.0 3.0)
                let! points = Draw.array 10 (Draw.array (shape[mode] * rank) (Draw.between region.Lower region.Upper))
                let found = Theory.Smoothness(cells.ToTensor(), loss, mirror, factors.ToModel(), mode, region)
                let inside block = Naive.model shape (Array.updateAt mode block factors.Blocks)

                for bounds, sign in [ found.Upper, 1.0; found.Lower, -1.0 ] do
                    Expect.isTrue bounds.IsProved "Proved."
                    Expect.isLessThanOrEqual bounds.Observed bounds.Bound "The search stays below the bound."

                    for pair in Array.chunkBySize 2 points do
                        let gap, size, divergence = sides cells loss mirror mode (inside pair[0]) (inside pair[1])
                        Expect.isLessThanOrEqual (sign * gap) (bounds.Bound * divergence + 1e-14 * size) "Definition 2."

                    if bounds.Observed > 1e-4 then
                        let gap, size, divergence = sides cells loss mirror mode bounds.Witness[0] bounds.Witness[1]
                        // The search takes off what rounding could have added, which shows in a very narrow region.
                        // Terms of the data's size may cancel inside the loss, however small its value.
                        let data = cells.Values |> Array.filter Double.IsFinite |> Array.map abs |> Array.max

                        closeBeyond
                            ((1e-12 * size + 4e-14 * data) / divergence)
                            1e-2
                            bounds.Observed
                            (sign * gap / divergence)
                            "The witness"
            }

            forAll "Gaussian and logit have λmax(HᵀH)/cells and a quarter of it, and half of that is refuted" 40 {
                let! loss = Draw.oneOf [ Loss.Gaussian; Loss.BernoulliLogit ]
                let! shape = Any.shape 4 30
                let! rank = Draw.integer 1 3
                let count = Array.reduce (*) shape
                let! values = Draw.array count (Any.datum Any.Ordinary loss)

                let largest (factors: Any.Factors) =
                    let model = factors.ToModel()

                    let grams =
                        [ for n in 1 .. shape.Length - 1 -> model.Factor(n).TransposeThisAndMultiply(model.Factor n) ]

                    (grams |> List.reduce (fun a b -> a.PointwiseMultiply b)).L2Norm() / float count

                let! factors =
                    Any.model shape rank (Draw.between -1.2 1.2) |> Arb.filter (fun factors -> largest factors > 0.0)

                let exact = largest factors * (if loss = Loss.Gaussian then 1.0 else 0.25)
                let data = DenseTensor(shape, ReadOnlySpan values)
                let found = Theory.Smoothness(data, loss, Mirror.Euclidean, factors.ToModel(), 0, Region.Box(-3.0, 3.0))
                expectNear 1e-6 found.Upper.Bound exact loss.Name
                Expect.equal found.Lower.Bound 0.0 "The loss is convex."
                expectProved (found.Upper.Check(1.001 * exact))
                let halved = found.Upper.Check(0.5 * exact)
                expectViolated halved
                Expect.equal halved.Witness.Count 2 "A pair of points."
            }

            forAll "every constant of a built-in problem is proved, with weights and missing cells too" 60 {
                let! loss = smoothLoss
                let! mirror = Any.mirror
                let! shape = Any.shape 3 30
                let! rank = Draw.integer 1 3
                let! region = Any.regionAround 2.0
                let! cells = Any.tensor Any.Ordinary loss shape
                let! start = Any.model shape rank (Draw.between 0.4 1.2)
                let options = certified Estimator.Full mirror (start.ToModel())

                let report =
                    Gcp.Verify(
                        cells.ToTensor(),
                        rank,
                        loss,
                        options,
                        VerifyOptions(Steps = 2, Replays = 1, Region = region)
                    )

                for condition in report.Conditions do
                    if condition.Subject = ConditionSubject.Problem then
                        (if condition.Name.EndsWith "derivatives" then expectHeld else expectProved) condition
            }

            forAll "no lemma fails on any small problem" 60 {
                let! loss = Any.loss
                let! estimator = Draw.oneOf [ Estimator.Full; Estimator.Saga; Estimator.Sarah ]
                let! mirror = Any.mirror
                let! regularizer = Draw.oneOf [ "none"; "l1:0.01"; "tikhonov:0.1"; "box:0.3,1.3" ]
                let! inertia = Draw.oneOf [ Inertia.None; Inertia.Constant(0.8, 0.8); Inertia.Ramped(0.3, 0.31) ]
                let! seed = Draw.integer 0 1000
                let! shape = Any.shape 3 12
                let! rank = Draw.integer 1 2
                let! cells = Any.tensor Any.Ordinary loss shape
                let! start = Any.model shape rank (Draw.between 0.4 1.2)
                let options = certified estimator mirror (start.ToModel())
                options.Seed <- seed
                options.Regularizer <- Regularizer.Parse regularizer
                options.Inertia <- inertia
                let verify = VerifyOptions(Steps = 12, Replays = 4, Region = Region.Around 1.2)

                for condition in Gcp.Verify(cells.ToTensor(), rank, loss, options, verify).Conditions do
                    if condition.Subject = ConditionSubject.CertifiedRun && condition.Name <> "certified-region" then
                        Expect.notEqual condition.Status ConditionStatus.Violated (string condition)
            }
        ]
