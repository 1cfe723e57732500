[<AutoOpen>]
module ITableSmd.Tests.Checks

open Expecto
open ITableSmd

let close tolerance (actual: float) (expected: float) (what: string) =
    if not (abs (actual - expected) <= tolerance * max 1.0 (abs expected)) then
        failtest $"{what}: got {actual}, expected {expected}"

/// Relative to the expected value, however small, or else within the error that rounding leaves in the reference.
let closeBeyond (noise: float) tolerance (actual: float) (expected: float) (what: string) =
    let allowed = max (tolerance * abs expected) noise

    if not (abs (actual - expected) <= allowed && System.Double.IsFinite allowed) then
        failtest $"{what}: got {actual}, expected {expected} ± {allowed}"

/// Entry by entry, relative to the largest expected one.
let allClose tolerance (actual: float[]) (expected: float[]) (what: string) =
    let scale = expected |> Array.fold (fun most value -> max most (abs value)) 1e-12
    Expect.equal actual.Length expected.Length what
    Array.iteri2 (fun at a e -> close tolerance (a / scale) (e / scale) $"{what}, entry {at}") actual expected

let refuses (words: string list) (action: unit -> 'T) =
    let message =
        try
            action () |> ignore
            None
        with :? TensorInputException as error ->
            Some error.Message

    Expect.isSome message "the input is refused"

    for word in words do
        Expect.stringContains message.Value word "the message"

let factorsOf (model: CpModel) = Array.init model.Order (fun n -> model.Factor(n).ToColumnMajorArray())

let expectFinite (fit: FitResult) =
    Expect.isTrue (System.Double.IsFinite fit.Objective) "a finite objective"

    Expect.all
        (Array.concat (factorsOf fit.Model) |> Seq.append fit.Model.Weights)
        System.Double.IsFinite
        "finite factors"

/// The folder of real data, which holds data/ and formats/. The test is skipped unless ITABLESMD_DATA names it.
let dataFolder () =
    match System.Environment.GetEnvironmentVariable "ITABLESMD_DATA" with
    | null
    | "" -> skiptest "ITABLESMD_DATA is not set"
    | folder -> folder
