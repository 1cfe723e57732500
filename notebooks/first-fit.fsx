// A first fit as a script:  dotnet fsi first-fit.fsx [REPORT.html]
#r "nuget: ITableSmd.Plots, 0.2.0"

open ITableSmd
open ITableSmd.Plots

let myData = None // Your own data: Some(TensorFile.Read("visits.csv", ReadOptions(Value = "minutes")))

// Counts drawn from a known model of rank 4.
let synthetic =
    Synthetic([| 60; 50; 40 |], 4, Loss.Poisson, SyntheticOptions(Seed = 1, FactorMax = 2.0))

let data = defaultArg myData (synthetic.ToTensor())
let loss, _ = Loss.Suggest data

let fit = data |> Cp.fit loss 4
let score = data |> Cp.score loss fit.Model

printfn $"{fit}"
printfn $"{score}"

if myData.IsNone then
    printfn $"Match with the true factors: {(Cp.compare synthetic.Truth fit.Model).MatchScore:F3}"

match fsi.CommandLineArgs with
| [| _; page |] -> HtmlReport("A first fit").Add(fit, score).Add(data).Save page
| _ -> ()
