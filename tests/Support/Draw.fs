/// Generators of numbers, choices and arrays that often give the ends of their ranges, each with its shrinker.
module ITableSmd.Tests.Draw

open System
open System.Globalization
open FsCheck
open FsCheck.FSharp

let private rounded (digits: int) (x: float) =
    Double.Parse(x.ToString($"E{digits - 1}", CultureInfo.InvariantCulture), CultureInfo.InvariantCulture)

/// Numbers shrink to fewer digits, and then to magnitudes nearer 1. This order has no cycle, so shrinking ends.
let private complexity (x: float) =
    let digits = Seq.find (fun digits -> rounded digits x = x) (seq { 1..17 })
    digits, (if x = 0.0 then 0.0 else abs (log10 (abs x))), x <> 1.0, x < 0.0

let private numbers (allowed: float -> bool) (generator: Gen<float>) =
    let shrink (x: float) =
        let decade = if x = 0.0 then 0.0 else truncate (log10 (abs x))
        let powers = [ for e in [ truncate (decade / 2.0); decade - float (sign decade); decade ] -> 10.0 ** e ]

        [ 1.0; 0.0; abs x; yield! powers |> List.map (fun power -> rounded 1 (Math.CopySign(power, x))) ]
        @ [ for digits in [ 1; 2; 4; 8 ] -> rounded digits x ]
        |> Seq.distinct
        |> Seq.filter (fun y -> allowed y && complexity y < complexity x)

    Arb.fromGenShrink (generator, shrink)

let private evenly low high =
    let steps = 1 <<< 30

    Gen.choose (0, steps)
    |> Gen.map (fun k -> Math.Clamp(Double.Lerp(low, high, float k / float steps), low, high))

let private within low high (x: float) = low <= x && x <= high

let private withEdges low high (inner: float list) (others: Gen<float>) =
    let edges = low :: high :: List.filter (within low high) inner
    numbers (within low high) (Gen.frequency [ 1, Gen.elements edges; 4, others ])

/// Spread evenly, with the ends, 0 and 1.
let between low high = withEdges low high [ 0.0; 1.0 ] (evenly low high)

/// Positive and spread evenly over the decades, with the ends and 1.
let magnitude (low: float) (high: float) =
    evenly (log low) (log high)
    |> Gen.map (fun e -> Math.Clamp(exp e, low, high))
    |> withEdges low high [ 1.0 ]

/// One time in eight, one of some special values, to which the others also shrink first.
let orSpecial (special: float list) (values: Arbitrary<float>) =
    let shrink x =
        match special |> List.tryFindIndex (fun value -> value.Equals(x: float)) with
        | Some place -> Seq.take place special
        | None -> Seq.append special (values.Shrinker x)

    Arb.fromGenShrink (Gen.frequency [ 1, Gen.elements special; 7, values.Generator ], shrink)

/// Positive values with either sign, and 0.
let signed (values: Arbitrary<float>) =
    let shrink (x: float) =
        if x < 0.0 then
            Seq.append [ -x ] (values.Shrinker -x |> Seq.map (~-))
        else
            values.Shrinker x

    Arb.fromGenShrink (Gen.map2 (*) (Gen.elements [ 1.0; -1.0 ]) values.Generator, shrink)
    |> orSpecial [ 0.0 ]

/// Values rounded down.
let whole (values: Arbitrary<float>) =
    Arb.fromGenShrink (Gen.map floor values.Generator, values.Shrinker >> Seq.filter Double.IsInteger)

/// Shrinks towards the lower end.
let integer low high =
    let shrink n =
        [ low; (low + n) / 2; n - 1 ] |> Seq.distinct |> Seq.filter (fun k -> low <= k && k < n)

    Arb.fromGenShrink (Gen.frequency [ 1, Gen.elements [ low; high ]; 4, Gen.choose (low, high) ], shrink)

/// Shrinks towards the head of the list.
let oneOf (items: 'T list) =
    Arb.fromGenShrink (
        Gen.elements items,
        fun item -> items |> Seq.takeWhile (fun other -> not (obj.Equals(other, item)))
    )

/// Each way to shrink one element, after the ways to make all of them alike.
let shrinkElements (shrink: 'T -> seq<'T>) (items: 'T[]) =
    seq {
        if items.Length > 1 then
            let isAlike = items |> Array.forall (fun item -> obj.Equals(item, items[0]))

            for item in shrink items[0] |> Seq.append (if isAlike then [] else [ items[0] ]) do
                yield Array.create items.Length item

        // An array that is all alike is as simple as its element: changing one entry would lead back to it.
        if items.Length = 1 || items |> Array.exists (fun item -> not (obj.Equals(item, items[0]))) then
            for at in 0 .. items.Length - 1 do
                for item in shrink items[at] -> Array.updateAt at item items
    }

let array length (element: Arbitrary<'T>) =
    Arb.fromGenShrink (Gen.arrayOfLength length element.Generator, shrinkElements element.Shrinker)

/// An order of 0 … count − 1, which shrinks by putting one number back in its place.
let permutation count =
    let shrink (order: int[]) =
        seq {
            for at in 0 .. count - 1 do
                if order[at] <> at then
                    order
                    |> Array.map (fun k ->
                        if k = at then order[at]
                        elif k = order[at] then at
                        else k)
        }

    Arb.fromGenShrink (Gen.shuffle [| 0 .. count - 1 |], shrink)
