/// Presents Expecto's tests to Microsoft.Testing.Platform, through which `dotnet test` and IDEs list, filter and run them.
module ITableSmd.Tests.Runner

open System
open System.Reflection
open System.Threading
open System.Threading.Tasks
open Expecto
open Microsoft.Testing.Extensions.VSTestBridge
open Microsoft.Testing.Extensions.VSTestBridge.Capabilities
open Microsoft.Testing.Extensions.VSTestBridge.Helpers
open Microsoft.Testing.Platform.Builder
open Microsoft.Testing.Platform.Capabilities.TestFramework
open Microsoft.Testing.Platform.Extensions
open Microsoft.VisualStudio.TestPlatform.ObjectModel.Adapter

type private Case = Microsoft.VisualStudio.TestPlatform.ObjectModel.TestCase
type private Outcome = Microsoft.VisualStudio.TestPlatform.ObjectModel.TestOutcome
type private Report = Microsoft.VisualStudio.TestPlatform.ObjectModel.TestResult
type private Property = Microsoft.VisualStudio.TestPlatform.ObjectModel.TestProperty

let private program = Assembly.GetEntryAssembly()

let private extension =
    { new IExtension with
        member _.Uid = "ITableSmd.Tests.Runner"
        member _.Version = "1.0.0"
        member _.DisplayName = "Expecto"
        member _.Description = "Runs Expecto's tests."
        member _.IsEnabledAsync() = Task.FromResult true
    }

let private pathOf (names: string list) = String.Join('.', names)

/// A test's full name is its project, its lists and its own name, joined by dots.
let private caseOf path =
    let name = $"{program.GetName().Name}.{path}"
    // The default Id would change when the platform rewrites the executor, and an IDE could not ask for the test.
    let id = Guid(Security.Cryptography.SHA256.HashData(Text.Encoding.UTF8.GetBytes name)[..15])
    Case(name, Uri "executor://expecto", program.Location, DisplayName = path, Id = id)

/// The paths of the tests that pass the filter. An IDE's choice of tests comes as a filter on Id.
let private chosen (context: IDiscoveryContext) (tests: Test) =
    let paths = Test.toTestCodeList tests |> List.map (fun test -> pathOf test.name)

    for path, count in List.countBy id paths do
        if count > 1 then
            invalidOp $"{count} tests are named '{path}'."

    let valueOf (case: Case) (property: string) : obj =
        match property.ToLowerInvariant() with
        | "fullyqualifiedname" -> case.FullyQualifiedName
        | "name"
        | "displayname" -> case.DisplayName
        | "id" -> string case.Id
        | _ -> null

    // The context of a listing has this method too, but no interface for it.
    let properties: obj[] =
        [| [ "FullyQualifiedName"; "Name"; "DisplayName"; "Id" ]; Func<string, Property>(fun _ -> null) |]

    let getFilter = context.GetType().GetMethod "GetTestCaseFilter"

    match getFilter.Invoke(context, BindingFlags.DoNotWrapExceptions, null, properties, null) with
    | :? ITestCaseFilterExpression as filter ->
        paths
        |> List.filter (fun path ->
            let case = caseOf path
            filter.MatchTestCase(case, valueOf case))
    | _ -> paths

let private reportingTo (handle: IFrameworkHandle) =
    let record path outcome (message: string) (trace: string) duration =
        async {
            handle.RecordResult(
                Report(
                    caseOf path,
                    Outcome = outcome,
                    ErrorMessage = message,
                    ErrorStackTrace = trace,
                    Duration = duration
                )
            )
        }

    { Impl.TestPrinters.silent with
        beforeEach = fun path _ -> async { handle.RecordStart(caseOf path) }
        passed = fun path -> record path Outcome.Passed null null
        ignored = fun path reason -> record path Outcome.Skipped reason null TimeSpan.Zero
        failed = fun path message -> record path Outcome.Failed message null
        exn = fun path error -> record path Outcome.Failed $"{error.GetType()}: {error.Message}" (string error)
    }

type private Framework(tests: Test, services: IServiceProvider, capabilities: ITestFrameworkCapabilities) =
    inherit
        SynchronizedSingleSessionVSTestBridgedTestFramework(extension, (fun () -> [ program ]), services, capabilities)

    override _.SynchronizedDiscoverTestsAsync(request, _, _) =
        chosen request.DiscoveryContext tests |> List.iter (caseOf >> request.DiscoverySink.SendTestCase)
        Task.CompletedTask

    override _.SynchronizedRunTestsAsync(request, _, cancellation: CancellationToken) =
        let paths = set (chosen request.RunContext tests)

        let config =
            { Impl.ExpectoConfig.defaultConfig with
                printer = reportingTo request.FrameworkHandle
                noSpinner = true
            }

        Impl.evalTestsWithCancel cancellation config (Test.filter "." (pathOf >> paths.Contains) tests) false
        |> Async.StartAsTask
        :> Task

/// Lists or runs these tests, as the command line says, and gives the exit code.
let runTests (tests: Test) (arguments: string[]) =
    let builder = TestApplication.CreateBuilderAsync(arguments).Result
    Microsoft.Testing.Platform.MSBuild.TestingPlatformBuilderHook.AddExtensions(builder, arguments)
    builder.AddTestCaseFilterService extension
    builder.AddRunSettingsService extension

    builder.RegisterTestFramework(
        (fun _ -> TestFrameworkCapabilities(VSTestBridgeExtensionBaseCapabilities())),
        (fun capabilities services -> new Framework(tests, services, capabilities))
    )
    |> ignore

    use application = builder.BuildAsync().Result
    application.RunAsync().GetAwaiter().GetResult()

let private marked () =
    Impl.testFromAssembly program
    |> Option.defaultWith (fun () -> invalidOp "No value of this program is marked [<Tests>].")

/// Every value of the program that is marked [<Tests>].
let run arguments = runTests (marked ()) arguments

/// The same, one test at a time.
let runInSequence arguments = runTests (testSequenced (marked ())) arguments

/// For C#: named actions that throw when they fail.
let runActions (list: string) (actions: seq<struct (string * Action)>) arguments =
    let tests = [ for struct (name, action) in actions -> testCase name action.Invoke ]
    runTests (testSequenced (testList list tests)) arguments
