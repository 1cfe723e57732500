namespace ITableSmd

open System
open System.Collections.Generic
open System.Globalization
open ITableSmd.Kernels

/// A model under examination, aligned with its problem's data. Every process holds the same one, so all take the same
/// branches and make the same collective calls.
[<NoComparison; NoEquality>]
type internal Subject =
    {
        Problem: Problem
        Model: CpModel
        Scan: ComponentScan
        /// Whether the fit learned a prior, which is then no remedy.
        HasPrior: bool
    }

module internal Subject =
    let create (problem: Problem) (model: CpModel) (settings: IReadOnlyDictionary<string, string>) : Subject =
        {
            Problem = { problem with Rank = model.Rank }
            Model = model
            Scan = ComponentScan model
            HasPrior =
                match settings.TryGetValue "prior" with
                | true, prior -> prior = "auto"
                | _ -> false
        }

    let hasAbsentZeros (data: DataTensor) : bool =
        match data with
        | :? SparseTensor as sparse -> sparse.Absent = AbsentCells.Zero
        | _ -> false

    /// The components that pass a test.
    let componentsWhere (test: int -> bool) (subject: Subject) : int[] =
        Array.init subject.Model.Rank id |> Array.filter test

/// The wording that findings share.
module internal Phrases =
    [<Literal>]
    let private MostNamed: int = 6

    let number (value: float) : string = value.ToString("G3", CultureInfo.InvariantCulture)

    /// "a", "a and b", "a, b and c"; a long list ends in "4 more".
    let listed (items: string[]) : string =
        let shown =
            if items.Length > MostNamed then
                Array.append items[.. MostNamed - 2] [| $"{items.Length - MostNamed + 1} more" |]
            else
                items

        if shown.Length < 2 then
            String.Concat shown
        else
            String.Join(", ", shown[.. shown.Length - 2]) + " and " + Array.last shown

    /// "degenerate and unsupported".
    let codes (findings: seq<Finding>) : string = findings |> Seq.map _.Word |> Seq.distinct |> Seq.toArray |> listed

    /// "Component 2 lies" or "Components 1 and 2 lie", from places that count from 0.
    let components (places: int[]) (singular: string) (plural: string) : string =
        let numbers = listed (places |> Array.map (fun r -> string (r + 1)))

        if places.Length = 1 then
            $"Component {numbers} {singular}"
        else
            $"Components {numbers} {plural}"

    /// A sentence that says where a fault shows, or nothing.
    let whereMost (slices: TensorSlice[]) : string =
        match slices with
        | [||] -> ""
        | [| only |] -> $" It shows most in slice {only}."
        | _ -> $" It shows most in slices {listed (Array.map string slices)}."

    /// The learned prior or the other remedies; those alone if the fit had the prior.
    let remedy (subject: Subject) (others: string) : string =
        if subject.HasPrior then
            $" The learned prior did not prevent this, so {others}."
        else
            $" Let the fit learn a prior, with FitOptions.Prior = Prior.Auto; or {others}."
