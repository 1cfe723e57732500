/// Generators and shrinkers of the library's own things.
module ITableSmd.Tests.Any

open System
open FsCheck
open FsCheck.FSharp
open ITableSmd

/// The ε that the losses add to m.
let epsilon = 1e-9

/// The sizes of one case's numbers. One extreme number hides the rest of a sum, so half of the cases have none.
type Scale =
    | Ordinary
    | Extreme

let scale = Draw.oneOf [ Ordinary; Extreme ]

let positive scale =
    match scale with
    | Ordinary -> Draw.between 0.05 4.0
    | Extreme -> Draw.magnitude 1e-12 1e12

let real scale =
    match scale with
    | Ordinary -> Draw.between -3.0 3.0
    | Extreme -> Draw.signed (Draw.magnitude 1e-12 1e9)

/// Sizes of 1 are common, and so are those next to a vector's width. It shrinks by losing a mode or some of a size.
let shape mostModes mostCells =
    let awkward = [ 7; 8; 9; 15; 16; 17; 31; 33; 63; 64; 65; 129 ]
    let size = Gen.frequency [ 2, Gen.constant 1; 6, Gen.choose (2, 6); 2, Gen.elements awkward ]

    let generator =
        Gen.choose (2, mostModes)
        |> Gen.bind (fun order -> Gen.arrayOfLength order size)
        |> Gen.filter (fun sizes -> Array.fold (fun cells size -> cells * float size) 1.0 sizes <= float mostCells)

    let shrink (sizes: int[]) =
        seq {
            for mode in 0 .. sizes.Length - 1 do
                if sizes.Length > 2 then
                    yield Array.removeAt mode sizes

                for size in (Draw.integer 1 sizes[mode]).Shrinker sizes[mode] -> Array.updateAt mode size sizes
        }

    Arb.fromGenShrink (generator, shrink)

let mirror = Draw.oneOf [ Mirror.Euclidean; Mirror.Entropy; Mirror.Burg ]

/// A point where a mirror is defined.
let entry scale (mirror: Mirror) = if mirror.IsPositive then positive scale else real scale

/// Any built-in loss, with any parameter. It shrinks by its parameter, and to the losses that have none.
let loss =
    let plain =
        Draw.oneOf
            [
                for name in Loss.Names do
                    if not (name.Contains ':') then
                        Loss.Parse name
            ]

    let families =
        [
            "huber", Loss.Huber, Draw.magnitude 1e-3 1e3
            "negative-binomial", Loss.NegativeBinomial, Draw.magnitude 1e-3 1e3
            "beta", Loss.BetaDivergence, Draw.between -1.0 3.0
            "quantile", Loss.Quantile, Draw.between 0.001 0.999
        ]

    let shrink (loss: Loss) =
        match families |> List.tryFind (fun (name, _, _) -> loss.Name.StartsWith $"{name}:") with
        | None -> plain.Shrinker loss
        | Some(name, make, parameter) ->
            parameter.Shrinker(float loss.Name[name.Length + 1 ..])
            |> Seq.map make
            |> Seq.append [ Loss.Gaussian ]

    let withParameter = [ for _, make, parameter in families -> 1, Gen.map make parameter.Generator ]
    Arb.fromGenShrink (Gen.frequency ((6, plain.Generator) :: withParameter), shrink)

/// A data value that a loss accepts.
let datum scale (loss: Loss) =
    let count = Draw.whole (Draw.magnitude 1.0 (if scale = Ordinary then 6.0 else 1e9))

    match loss.DataDomain with
    | DataDomain.Real -> real scale
    | DataDomain.NonNegative -> positive scale |> Draw.orSpecial [ 0.0 ]
    | DataDomain.Positive -> positive scale
    | DataDomain.Count -> count |> Draw.orSpecial [ 0.0 ]
    | DataDomain.PositiveCount -> count
    | DataDomain.Binary -> Draw.oneOf [ 0.0; 1.0 ]
    | other -> invalidArg (nameof loss) $"There is no generator for {other} data."

/// The largest size of a signed model value: exp overflows at 710.
let reachOf (loss: Loss) = if Double.IsInfinity(loss.Mean 710.0) then 700.0 else 1e9

/// A model value at which a loss is finite.
let modelValue scale (loss: Loss) =
    match scale, loss.ModelDomain = ModelDomain.Real with
    | Ordinary, true -> real scale
    | Ordinary, false -> positive scale
    | Extreme, true -> Draw.signed (Draw.magnitude 1e-12 (reachOf loss))
    | Extreme, false -> positive scale |> Draw.orSpecial [ 0.0; epsilon ]

type Storage =
    | Dense
    /// A list of the cells that are not 0.
    | Nonzeros
    /// A list of the cells that are not missing.
    | Observed

/// A tensor in a form that prints whole. Cells are in row-major order, and missing ones are NaN.
type Cells =
    {
        Shape: int[]
        Storage: Storage
        Values: float[]
        Weights: float[] option
    }

    member private this.Of(values: float[]) = DenseTensor(this.Shape, ReadOnlySpan values)

    member this.ToTensor() : DataTensor =
        let data: DataTensor =
            match this.Storage with
            | Dense -> this.Of this.Values
            | Nonzeros -> Naive.sparse AbsentCells.Zero (this.Of this.Values)
            | Observed -> Naive.sparse AbsentCells.Unobserved (this.Of this.Values)

        this.Weights |> Option.fold (fun data weights -> data.WithWeights(this.Of weights)) data

    /// Only stored cells carry a weight.
    member this.WeightAt(index: int[]) =
        let at = Array.fold2 (fun at size i -> at * size + i) 0 this.Shape index

        match this.Weights with
        | Some weights when this.Storage <> Nonzeros || this.Values[at] <> 0.0 -> weights[at]
        | _ -> 1.0

/// Data for a loss: dense or sparse, complete or not, weighted or not. At least one cell is observed.
let tensor scale (loss: Loss) (shape: int[]) =
    let count, value = Array.reduce (*) shape, datum scale loss

    let storage =
        Draw.oneOf
            [
                Dense
                Observed
                if Naive.admitsZero loss then
                    Nonzeros
            ]

    let weights =
        Draw.array count (if scale = Ordinary then Draw.between 0.2 3.0 else Draw.magnitude 1e-6 1e6)

    let isObserved (cells: Cells) = cells.Values |> Array.exists Double.IsFinite

    let generator =
        gen {
            let! storage = storage.Generator
            let! gaps = Gen.elements [ 0; 0; 3; 30 ]
            let! zeros = Gen.elements (if Naive.admitsZero loss then [ 0; 10; 100 ] else [ 0 ])
            let cell = Gen.frequency [ 10, value.Generator; gaps, Gen.constant nan; zeros, Gen.constant 0.0 ]
            let! values = Gen.arrayOfLength count cell
            let! weights = Gen.oneof [ Gen.constant None; Gen.map Some weights.Generator ]
            return { Shape = shape; Storage = storage; Values = values; Weights = weights }
        }

    let shrink (cells: Cells) =
        seq {
            for simpler in storage.Shrinker cells.Storage -> { cells with Storage = simpler }

            for given in Option.toList cells.Weights do
                yield { cells with Weights = None }
                for simpler in weights.Shrinker given -> { cells with Weights = Some simpler }

            let shrinkCell x = if Double.IsNaN x then Seq.singleton 1.0 else value.Shrinker x
            for simpler in Draw.shrinkElements shrinkCell cells.Values -> { cells with Values = simpler }
        }

    Arb.fromGenShrink (generator, shrink) |> Arb.filter isObserved

/// A model in a form that prints whole, with a column-major block for each mode.
type Factors =
    {
        Sizes: int[]
        Blocks: float[][]
    }

    member this.ToModel() = Naive.model this.Sizes this.Blocks

let model (shape: int[]) rank (entry: Arbitrary<float>) =
    let blocks = shape |> Array.map (fun size -> Draw.array (size * rank) entry)

    let shrink (factors: Factors) =
        seq {
            for mode in 0 .. shape.Length - 1 do
                for block in blocks[mode].Shrinker factors.Blocks[mode] ->
                    { factors with Blocks = Array.updateAt mode block factors.Blocks }
        }

    let generator = blocks |> Array.map _.Generator |> Gen.sequenceToArray
    Arb.fromGenShrink (generator |> Gen.map (fun drawn -> { Sizes = shape; Blocks = drawn }), shrink)

/// Two different values, the lower first.
let interval (ends: Arbitrary<float>) =
    let pairs = Arb.zip (ends, ends)
    let ordered = pairs.Generator |> Gen.map (fun (a, b) -> min a b, max a b)
    Arb.fromGenShrink (ordered, pairs.Shrinker) |> Arb.filter (fun (low, high) -> low < high)

let private numbersOf (region: Region) = (string region).Split(':', ',') |> Array.tail |> Array.map float

/// A region about the start, from very narrow to the given factor.
let regionAround widest =
    let factor = Draw.magnitude 1.000001 widest
    Arb.convert Region.Around (fun region -> (numbersOf region)[0]) factor

/// A box whose ends are drawn from the given values.
let regionBox (ends: Arbitrary<float>) =
    let endsOf region = (numbersOf region)[0], (numbersOf region)[1]
    Arb.convert Region.Box endsOf (interval ends)

/// The theory's constants, in a form that prints whole.
type Constants =
    {
        Upper: float
        Lower: float
        Sigma: float
        /// M₂/σ.
        Condition: float
        Rho: float
        V1: float
        VGamma: float
        Tau: float
    }

    member this.ToTheory() =
        TheoryConstants(
            UpperSmoothness = this.Upper,
            LowerSmoothness = this.Lower,
            StrongConvexity = this.Sigma,
            MirrorLipschitz = this.Sigma * this.Condition,
            WeakConvexity = this.Rho,
            V1 = this.V1,
            VGamma = this.VGamma,
            Tau = this.Tau
        )

let constants scale =
    let size = positive scale
    let sizeOrZero = Draw.orSpecial [ 0.0 ] size
    let span = if scale = Ordinary then 10.0 else 1e9

    let fields =
        [|
            size
            sizeOrZero
            size
            Draw.magnitude 1.0 span
            sizeOrZero
            sizeOrZero
            sizeOrZero
            Draw.magnitude (1.0 / span) 1.0
        |]

    let make (values: float[]) =
        Reflection.FSharpValue.MakeRecord(typeof<Constants>, Array.map box values) :?> Constants

    let shrink (constants: Constants) =
        let values = Reflection.FSharpValue.GetRecordFields constants |> Array.map unbox<float>

        seq {
            for at in 0 .. fields.Length - 1 do
                for simpler in fields[at].Shrinker values[at] -> make (Array.updateAt at simpler values)
        }

    Arb.fromGenShrink (fields |> Array.map _.Generator |> Gen.sequenceToArray |> Gen.map make, shrink)
