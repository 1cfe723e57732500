/// The check that every fit makes of its own model.
module internal ITableSmd.SelfCheck

open System.Diagnostics

/// What a model and its data show, without the course of the fit.
let ofModel (subject: Subject) (wasUnbounded: bool) : Finding list =
    RunOff.find subject wasUnbounded @ Support.find subject @ Degeneracy.find subject

/// The fit with its diagnosis, and with the time that this took. The problem's data must have the model's shape.
let attach (problem: Problem) (options: FitOptions) (fit: FitResult) : FitResult =
    let began = Stopwatch.GetTimestamp()
    let subject = Subject.create problem fit.Model fit.Settings

    let findings =
        Stall.find subject options fit
        @ ofModel subject (fit.StopReason = StopReason.Unbounded || RunOff.separates problem fit.Objective)

    let examined = fit.Retimed(fit.Seconds + Stopwatch.GetElapsedTime(began).TotalSeconds, fit.Passes)
    examined.Diagnosis <- System.Array.AsReadOnly(Array.ofList findings)
    examined
