/// Seeded properties. Every run tries the same cases, until ITABLESMD_SEED gives another whole number.
[<AutoOpen>]
module ITableSmd.Tests.Properties

open System
open Expecto
open FsCheck
open FsCheck.FSharp

let private seed =
    match Environment.GetEnvironmentVariable "ITABLESMD_SEED" with
    | null
    | "" -> 0UL
    | text ->
        match UInt64.TryParse text with
        | true, number -> number
        | _ -> invalidOp $"ITABLESMD_SEED is '{text}'. Use a whole number, 0 or more."

let private seeded cases =
    // The second number is SplitMix's usual increment, 2⁶⁴ over the golden ratio.
    { FsCheckConfig.defaultConfig with
        maxTest = cases
        replay = Some(seed, 0x9E3779B97F4A7C15UL, None)
    }

/// A property of arguments that FsCheck generates from their types.
let property name body = testPropertyWithConfig (seeded 60) name body

type PropertyBuilder(name: string, cases: int) =
    member _.Bind(values: Arbitrary<'T>, rest: 'T -> 'Testable) : Property = Prop.forAll values rest
    member _.Zero() = ()
    member _.Delay(rest: unit -> 'T) = rest
    member _.Combine((), rest: unit -> 'T) = rest ()
    member _.For(items: seq<'T>, body: 'T -> unit) = Seq.iter body items
    member _.Using(resource: 'T :> IDisposable, body: 'T -> unit) = using resource body
    member _.Run(body: unit -> Property) = testPropertyWithConfig (seeded cases) name (body ())

/// A property whose every `let!` draws from one of Any's sources, which may depend on earlier draws. A failure
/// shrinks the draws in their order, and prints them.
let forAll name cases = PropertyBuilder(name, cases)
