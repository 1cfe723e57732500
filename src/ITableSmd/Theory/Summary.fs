/// What a verification says first.
module internal ITableSmd.Summary

open System
open ITableSmd.Certificates

/// With these, the overview stays within 14 lines of 110 letters.
[<Literal>]
let private MostExplained: int = 3

[<Literal>]
let private MostLetters: int = 190

let holds (condition: Condition) : bool =
    match condition.Status with
    | ConditionStatus.Proved
    | ConditionStatus.Held -> true
    | ConditionStatus.Violated
    | ConditionStatus.NotApplicable -> false

let private isViolated (condition: Condition) : bool = condition.Status = ConditionStatus.Violated
let private names (conditions: Condition list) : string = String.Join(", ", conditions |> List.map _.Name)

let private covered: string =
    "The paper's hypotheses hold for this configuration, as far as it was run."

let private notCovered: string = "The paper's theorems do not cover this configuration."

let paragraph
    (problem: Condition list)
    (own: Condition list)
    (isCovered: bool)
    (certificate: Result<Certificate, string>)
    (note: string)
    : string =
    let failing = List.filter isViolated (problem @ own)

    let verdict =
        if isCovered then covered
        elif own.Head.Status = ConditionStatus.NotApplicable then own.Head.Detail
        else notCovered

    let violations = if failing.IsEmpty then "" else $" Violated: {names failing}."

    match certificate with
    | Error why -> $"{verdict}{violations} No run can be certified. {why}"
    | Ok certified ->
        let run = certified.Run

        $"{verdict}{violations} The lemmas were checked on a certified run with the {run.Mirror.Name} mirror, the "
        + $"{Words.ofEnum run.Estimator} estimator and inertia {run.Inertia}.{note} {comparison certified}"

/// The tool's flags for a certified run with this estimator and mirror. A caller's own mirror has no flag.
let flags (certificate: Certificate) : string =
    let run = certificate.Run

    $"--method certified --estimator {Words.ofEnum run.Estimator}"
    + (if run.Mirror.Kind.IsFused then $" --mirror {run.Mirror.Name}" else "")

/// The text up to the last sentence, or else the last word, that fits.
let private shorten (text: string) : string =
    if text.Length <= MostLetters then
        text
    else
        match text.LastIndexOf(". ", MostLetters, StringComparison.Ordinal) with
        | stop when stop > MostLetters / 2 -> text.Substring(0, stop + 1)
        | _ -> text.Substring(0, text.LastIndexOf(' ', MostLetters)) + " …"

/// Whether a verdict stands between the caller and the theorems, or refutes something that they rely on.
let private fails (condition: Condition) : bool =
    match condition.Subject with
    | ConditionSubject.Problem -> not (holds condition)
    | ConditionSubject.Configuration -> isViolated condition || (condition.Name = "algorithm" && not (holds condition))
    | ConditionSubject.CertifiedRun -> isViolated condition
    | ConditionSubject.PrintedStatement -> false

let overview
    (problem: Problem)
    (conditions: Condition list)
    (isCovered: bool)
    (certificate: Result<Certificate, string>)
    (alternative: Certificate option)
    : string[] =
    let about (subject: ConditionSubject) : Condition list =
        conditions |> List.filter (fun each -> each.Subject = subject)

    let failing = List.filter fails conditions
    let checks = about ConditionSubject.CertifiedRun |> List.filter holds
    let uninformative = checks |> List.filter _.IsUninformative
    let printed = about ConditionSubject.PrintedStatement |> List.filter isViolated

    [|
        if isCovered then $"Covered. {covered}" else $"Not covered. {notCovered}"

        for condition in List.truncate MostExplained failing do
            $"{condition.Name} fails. {condition.Detail}"

        if failing.Length > MostExplained then
            $"These fail too: {names (List.skip MostExplained failing)}."

        for certified in Option.toList alternative do
            let without =
                if Array.exists changesEachStep problem.Regularizers then
                    ", without iterated-tikhonov"
                else
                    ""

            $"Covered instead{without}: {flags certified}"

        match certificate with
        | Error why -> $"No run can be certified. {why}"
        | Ok certified ->
            $"On the certified run, with a step of {Verdict.brief certified.Run.StepSize}, {checks.Length} checks hold. "
            + $"Uninformative, with over 1000-fold slack: {uninformative.Length}."

        if not printed.IsEmpty then
            $"With the constants that the paper prints, these fail: {names printed}."
    |]
    |> Array.map shorten
