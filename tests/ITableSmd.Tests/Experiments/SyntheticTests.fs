module ITableSmd.Tests.SyntheticTests

open System
open Expecto
open MathNet.Numerics.Statistics
open ITableSmd

let private cellsOf (synthetic: Synthetic) = (synthetic.ToTensor() :?> DenseTensor).ToArray()

/// The model's values in row-major order, by its own indexer.
let private valuesOf (model: CpModel) =
    let extend prefixes size =
        [|
            for prefix in prefixes do
                for i in 0 .. size - 1 -> Array.append prefix [| i |]
        |]

    model.Shape |> Seq.fold extend [| [||] |] |> Array.map (fun index -> model[index])

/// Terms that should have mean 0 must be within 4.5 standard errors of it.
let private expectCentred what (terms: float[]) =
    let score = Array.sum terms / sqrt (terms |> Array.sumBy (fun term -> term * term))
    Expect.isLessThan (abs score) 4.5 what

let private truncatedVariance m =
    let mean = m / (1.0 - exp -m)
    mean * (1.0 + m - mean)

/// Each distribution's variance at a model value, from its textbook form.
let private distributions: (string * SyntheticOptions * (float -> float)) list =
    [
        "gaussian", SyntheticOptions(Noise = 0.3), (fun _ -> 0.09)
        "nonnegative-gaussian", SyntheticOptions(), (fun _ -> 0.01)
        "gamma", SyntheticOptions(), (fun m -> m * m)
        "gamma", SyntheticOptions(GammaShape = 0.4), (fun m -> m * m / 0.4)
        "poisson", SyntheticOptions(), id
        "poisson", SyntheticOptions(FactorMax = 4.0), id
        "poisson-log", SyntheticOptions(FactorMax = 1.0), exp
        "bernoulli", SyntheticOptions(FactorMax = 1.0), (fun m -> m / (1.0 + m) ** 2.0)
        "bernoulli-logit", SyntheticOptions(), (fun m -> exp m / (1.0 + exp m) ** 2.0)
        "rayleigh", SyntheticOptions(), (fun m -> m * m * (4.0 / Math.PI - 1.0))
        "zero-truncated-poisson", SyntheticOptions(FactorMax = 1.5), truncatedVariance
        "negative-binomial:2.5", SyntheticOptions(FactorMax = 1.0), (fun m -> 2.5 * m * (1.0 + m))
        "beta:0.5", SyntheticOptions(GammaShape = 3.0), (fun m -> m ** 1.5 / 3.0)
        // Second moment of exp(−huber(z)) at threshold 1, by parts: (c − 2e + 10e)/(c + 2e), c = √(2π) erf(1/√2), e = exp(−½).
        "huber:0.5",
        SyntheticOptions(Noise = 0.5),
        (fun _ -> 0.25 * (1.71125 + 8.0 * 0.60653) / (1.71125 + 2.0 * 0.60653))
    ]

let private sparse loss (nonzeros: int) (threads: int) =
    Synthetic([| 40; 50; 30 |], 4, loss, SyntheticOptions(Nonzeros = nonzeros, Threads = threads, Seed = 3))

let private refusals: (string * Loss * SyntheticOptions) list =
    [
        "noise level", Loss.Poisson, SyntheticOptions(Noise = 1.0)
        "Gamma shape", Loss.Gamma, SyntheticOptions(GammaShape = 2.0, NoiseFree = true)
        "Gamma shape is NaN", Loss.Gamma, SyntheticOptions(GammaShape = nan)
        "probabilities", Loss.Bernoulli, SyntheticOptions(NoiseFree = true)
        "missing share", Loss.Gamma, SyntheticOptions(Missing = 1.0)
        "upper end", Loss.Gamma, SyntheticOptions(FactorMax = 1e200)
        "above a billion", Loss.Poisson, SyntheticOptions(FactorMax = 1e5)
        "threads", Loss.Gamma, SyntheticOptions(Threads = 0)
        "not gamma", Loss.Gamma, SyntheticOptions(Nonzeros = 5)
        "half of the cells", Loss.Poisson, SyntheticOptions(Nonzeros = 61)
        "no missing cells", Loss.Poisson, SyntheticOptions(Nonzeros = 5, Missing = 0.1)
    ]

[<Tests>]
let tests =
    testList
        "synthetic data"
        [
            for place, (name, options, variance) in List.indexed distributions do
                test $"{name} has the loss's mean and its own variance ({place})" {
                    let loss = Loss.Parse name
                    let synthetic = Synthetic([| 50; 41; 60 |], 4, loss, options)
                    let pairs = Array.zip (cellsOf synthetic) (valuesOf synthetic.Truth)
                    let errors = pairs |> Array.map (fun (x, m) -> (x - loss.Mean m) / sqrt (variance m))
                    expectCentred "mean" errors
                    expectCentred "variance" (errors |> Array.map (fun error -> error * error - 1.0))
                    expectCentred "independent neighbours" (Array.pairwise errors |> Array.map (fun (a, b) -> a * b))
                }

            test "factors are uniform up to 0.5" {
                let entries = Synthetic([| 2000; 3 |], 5, Loss.Poisson).Truth.Factor(0).ToColumnMajorArray()
                Expect.all entries (fun entry -> entry > 0.0 && entry < 0.5) "range"
                expectCentred "mean" (entries |> Array.map (fun entry -> entry - 0.25))
                expectCentred "second moment" (entries |> Array.map (fun entry -> entry * entry - 1.0 / 12.0))
            }

            test "a signed model has cells of variance about 1" {
                let values = valuesOf (Synthetic([| 50; 40; 60 |], 12, Loss.Gaussian).Truth)
                Expect.isLessThan (abs (values.Variance() - 1.0)) 0.25 "variance"
            }

            test "noise-free cells are the model's, at any order" {
                for shape in [ [| 7; 5000 |]; [| 90; 70; 1 |]; [| 3; 1; 11; 13; 17 |] ] do
                    let synthetic = Synthetic(shape, 3, Loss.Gamma, SyntheticOptions(NoiseFree = true))
                    let pairs = Array.zip (cellsOf synthetic) (valuesOf synthetic.Truth)
                    Expect.all pairs (fun (x, m) -> abs (x - m) <= 1e-14 * m) $"%A{shape}"
            }

            test "chunks and threads do not change the bits, and the seed does" {
                let draw seed (threads: int) =
                    Synthetic([| 110; 101; 103 |], 2, Loss.Poisson, SyntheticOptions(Seed = seed, Threads = threads))

                let whole = cellsOf (draw 1 1)
                let chunks = (draw 1 3).Chunks() |> Seq.map _.ToArray() |> Seq.toArray
                Expect.isGreaterThan chunks.Length 1 "several chunks"
                Expect.isTrue (Array.concat chunks = whole) "the same cells"
                Expect.isFalse (cellsOf (draw 2 1) = whole) "another seed"
            }

            test "chunks reach sizes that no array holds" {
                let synthetic = Synthetic([| 20000; 20000; 20000 |], 2, Loss.Gamma, SyntheticOptions(NoiseFree = true))
                let first = (Seq.head (synthetic.Chunks())).ToArray()
                Expect.floatClose Accuracy.veryHigh first[20000 * 7 + 5] synthetic.Truth[0, 7, 5] "a cell"
                Expect.throwsT<TensorInputException> (fun () -> synthetic.ToTensor() |> ignore) "too large as a whole"
            }

            test "missing cells hide their share and leave the rest" {
                let draw share =
                    cellsOf (Synthetic([| 30; 31; 32 |], 2, Loss.Gamma, SyntheticOptions(Missing = share)))

                let holed = draw 0.3
                expectCentred "share" (holed |> Array.map (fun x -> (if Double.IsNaN x then 1.0 else 0.0) - 0.3))
                Expect.all (Array.zip holed (draw 0.0)) (fun (x, whole) -> Double.IsNaN x || x = whole) "the rest"
            }

            for loss in [ Loss.Poisson; Loss.Bernoulli ] do
                test $"sparse {loss} data follows its true model at small and large values" {
                    let synthetic = sparse loss 9000 1
                    let data = synthetic.ToTensor() :?> SparseTensor
                    Expect.equal data.EntryCount 9000 "nonzeros"

                    let pairs =
                        Array.init 60000 (fun at ->
                            let index = [| at / 1500; at / 30 % 50; at % 30 |]
                            data[index], synthetic.Truth[index])

                    for low, high in [ 0.0, 0.1; 0.1, 0.5; 0.5, infinity ] do
                        let band = pairs |> Array.filter (fun (_, m) -> m >= low && m < high)
                        expectCentred $"from {low}" (band |> Array.map (fun (x, m) -> x - loss.Mean m))

                    let again = (sparse loss 9000 3).ToTensor() :?> SparseTensor
                    Expect.equal (again.Indices(2).ToArray()) (data.Indices(2).ToArray()) "indices on three threads"
                    Expect.equal (again.Values.ToArray()) (data.Values.ToArray()) "values on three threads"
                }

                test $"a fit recovers the model of sparse {loss} data" {
                    let synthetic = Synthetic([| 400; 500; 300 |], 4, loss, SyntheticOptions(Nonzeros = 40000))
                    let fit = Gcp.Fit(synthetic.ToTensor(), 4, loss, FitOptions(Threads = 1))
                    Expect.isGreaterThan (Comparison.Of(synthetic.Truth, fit.Model).MatchScore) 0.95 "match"
                }

            test "sparse data may have more cells than Int64 holds" {
                let synthetic = Synthetic(Array.create 5 10000, 2, Loss.Poisson, SyntheticOptions(Nonzeros = 1000))
                Expect.equal (synthetic.ToTensor() :?> SparseTensor).EntryCount 1000 "nonzeros"
            }

            for words, loss, options in refusals do
                test $"refuses with '{words}'" {
                    Expect.throwsC
                        (fun () -> Synthetic([| 4; 5; 6 |], 2, loss, options).ToTensor() |> ignore)
                        (fun error ->
                            Expect.isTrue (error :? TensorInputException) "the type"
                            Expect.stringContains error.Message words "the message")
                }
        ]
