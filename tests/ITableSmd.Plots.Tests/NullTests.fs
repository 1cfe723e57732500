/// Null for each argument in turn, of every public member that makes or uses a model.
module ITableSmd.Plots.Tests.NullTests

open System
open System.Collections.Generic
open System.Reflection
open Expecto
open ITableSmd
open ITableSmd.Plots
open ITableSmd.Plots.Tests.Support

let samples: Lazy<obj list> =
    lazy
        (let model = fit.Value.Model

         [
             counts.Value
             model
             SavedModel(model, Loss = "poisson")
             Loss.Poisson
             fit.Value
             sweep.Value
             verified.Value
             verified.Value.Constants
             Inspection.Of(model, Loss.Poisson, counts.Value, InspectionOptions(SplitHalf = false))
             FitOptions()
             RankOptions()
             HtmlReport "title"
             Plot.Factors model
             "1"
             [| "1"; "1"; "1" |]
             List.empty<string>
             List.empty<string * string>
             Array.empty<struct (string * string)>
             2
             Dictionary(dict [ "run", fit.Value.History ])
         ])

let sampleOf (kind: Type) = samples.Value |> List.tryFind kind.IsInstanceOfType |> Option.toObj

let membersOf (kind: Type) : MethodBase list =
    let declared =
        BindingFlags.Public ||| BindingFlags.Static ||| BindingFlags.Instance ||| BindingFlags.DeclaredOnly

    [ yield! Seq.cast (kind.GetMethods declared); yield! Seq.cast (kind.GetConstructors()) ]

let isRequired (parameter: ParameterInfo) =
    not (parameter.ParameterType.IsValueType || parameter.IsOptional)
    && NullabilityInfoContext().Create(parameter).WriteState <> NullabilityState.Nullable

let failureOf (called: MethodBase) (nulled: ParameterInfo) =
    let argument (parameter: ParameterInfo) =
        if parameter.Position = nulled.Position then null
        elif parameter.HasDefaultValue then parameter.DefaultValue
        elif parameter.IsOptional then null
        else sampleOf parameter.ParameterType

    let arguments = Array.map argument (called.GetParameters())

    try
        match called with
        | :? ConstructorInfo as make -> make.Invoke arguments |> ignore
        | _ ->
            called.Invoke((if called.IsStatic then null else sampleOf called.DeclaringType), arguments)
            |> ignore

        None
    with :? TargetInvocationException as failure ->
        Some failure.InnerException

let types =
    [
        typeof<Gcp>
        typeof<Gcp>.Assembly.GetType("ITableSmd.Cp", true)
        typeof<Comparison>
        typeof<ComponentSummary>
        typeof<Inspection>
        typeof<ModelQueries>
        typeof<MultiStart>
        typeof<Prediction>
        typeof<Projection>
        typeof<RankingScore>
        typeof<RankSweep>
        typeof<Score>
        typeof<CpModel>
        typeof<Plot>
        typeof<HtmlReport>
        typeof<Figure>
        typeof<Notebook>
    ]

[<Tests>]
let tests =
    testList
        "null arguments"
        [
            for kind in types do
                test kind.Name {
                    let cases =
                        [
                            for called in membersOf kind do
                                for parameter in Array.filter isRequired (called.GetParameters()) -> called, parameter
                        ]

                    Expect.isNonEmpty cases "some arguments"

                    for called, parameter in cases do
                        match failureOf called parameter with
                        | Some(:? ArgumentNullException as error) ->
                            Expect.equal error.ParamName parameter.Name $"{called}"
                        | other -> failtest $"{called} with {parameter.Name} null: {other}"
                }
        ]
