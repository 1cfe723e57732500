/// Checks that data lies in a loss's domain.
module internal ITableSmd.Domain

open System

let private admits (domain: DataDomain) (x: float) : bool =
    Double.IsFinite x
    && match domain with
       | DataDomain.NonNegative
       | DataDomain.Count -> x >= 0.0
       | DataDomain.Positive -> x > 0.0
       | DataDomain.PositiveCount -> x >= 1.0
       | DataDomain.Binary -> x = 0.0 || x = 1.0
       | DataDomain.Real -> true

let private describe (domain: DataDomain) : string =
    match domain with
    | DataDomain.NonNegative -> "values of 0 or more"
    | DataDomain.Count -> "counts of 0 or more"
    | DataDomain.Positive -> "values above 0"
    | DataDomain.PositiveCount -> "counts of 1 or more"
    | DataDomain.Binary -> "values of 0 or 1"
    | DataDomain.Real -> "finite values"

/// Names the first stored cell whose value passes the test, in the first process that holds one.
let private firstCell (group: IProcessGroup) (data: DataTensor) (test: float -> bool) : string option =
    let own =
        Sharing.ownChunks group data
        |> Seq.tryPick (fun (start, chunk) ->
            chunk
            |> Seq.tryFindIndex (fun x -> not (Double.IsNaN x) && test x)
            |> Option.map (fun k -> [| 1.0; chunk[k]; yield! Array.map float (data.IndexOf(start + int64 k)) |]))

    Sharing.gather group (defaultArg own (Array.zeroCreate (2 + data.Order)))
    |> Array.tryFind (fun row -> row[0] = 1.0)
    |> Option.map (fun row ->
        $"Cell {Shapes.DescribeCell(data.Modes, Array.map int row[2..])} holds {Input.show row[1]}")

/// Refuses data outside the domain, and returns any warnings.
let check (group: IProcessGroup) (loss: Loss) (data: DataTensor) (survey: Survey) : string list =
    let totals = survey.Totals
    let domain = loss.DataDomain

    if not (survey.Weight > 0.0) then
        Input.refuse "Every cell is missing, so there is nothing to fit."

    if
        not (
            admits domain totals.Least
            && admits domain totals.Greatest
            && (totals.Whole || domain <> DataDomain.Binary)
        )
    then
        let suiting, _ = Loss.Suiting(totals.Least, totals.Greatest, totals.Whole)

        let advice =
            if Double.IsFinite(totals.Greatest - totals.Least) then
                $"Use the {suiting.Name} loss, which suits this data, or mark such cells as missing."
            else
                "Mark such cells as missing, with NaN."

        match firstCell group data (admits domain >> not) with
        | Some cell -> Input.refuse $"{cell}, but the {loss.Name} loss needs {describe domain}. {advice}"
        | None ->
            Input.refuse (
                $"The cells that this sparse tensor leaves out count as 0, but the {loss.Name} loss needs {describe domain}. "
                + $"Declare them unobserved, or use the {suiting.Name} loss."
            )

    if not totals.Whole && (domain = DataDomain.Count || domain = DataDomain.PositiveCount) then
        let cell = defaultArg (firstCell group data (fun x -> x <> floor x)) "A cell holds a fraction"

        [
            $"{cell}, which is not a count. The {loss.Name} loss still works as a divergence; gamma or gaussian may suit better."
        ]
    else
        []
