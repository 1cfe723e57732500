// A first fit as a script, after `dotnet build`:  dotnet fsi notebooks/first-fit.fsx [REPORT.html]
#I "../src/ITableSmd.Cli/bin/Release/net10.0"
#r "MathNet.Numerics.dll"
#r "ITableSmd.Data.dll"
#r "ITableSmd.dll"
#r "ITableSmd.IO.dll"
#r "ITableSmd.Plots.dll"

open ITableSmd
open ITableSmd.Plots

// Counts drawn from a known model of rank 4.
let synthetic =
    Synthetic([| 60; 50; 40 |], 4, Loss.Poisson, SyntheticOptions(Seed = 1, FactorMax = 2.0))

let data = synthetic.ToTensor()

let fit = data |> Cp.fit Loss.Poisson 4
let score = data |> Cp.score Loss.Poisson fit.Model

printfn $"{fit}"
printfn $"{score}"
printfn $"Match with the true factors: {(Cp.compare synthetic.Truth fit.Model).MatchScore:F3}"

match fsi.CommandLineArgs with
| [| _; page |] -> HtmlReport("A first fit").Add(fit, score).Add(data).Save page
| _ -> ()
