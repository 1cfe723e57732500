namespace ITableSmd

open System
open System.Collections.Generic
open System.Runtime.ExceptionServices
open System.Runtime.InteropServices
open System.Threading.Tasks

type internal RankingMeasures = { Recall: float; Ndcg: float; ReciprocalRank: float }

module internal RankingMeasures =
    let private discount (place: int) : float = 1.0 / Math.Log2(float place + 2.0)

    /// For one list. The relevant rows that the model lacks count, and are never found.
    let ofList (ranking: Ranking) (count: int) (known: int[]) (unknown: int) : RankingMeasures option =
        let rankable = known |> Array.filter (ranking.IsExcluded >> not)
        let relevant, wanted = rankable.Length + unknown, HashSet rankable

        if relevant = 0 then
            None
        else
            let hits = ranking.Best count |> Array.indexed |> Array.filter (snd >> wanted.Contains) |> Array.map fst

            Some
                {
                    Recall = float hits.Length / float relevant
                    Ndcg = Array.sumBy discount hits / Array.sum (Array.init (min count relevant) discount)
                    ReciprocalRank = if rankable.Length = 0 then 0.0 else 1.0 / float (ranking.PlaceOfBest rankable)
                }

    /// The entries above 0, grouped by their indices in the given modes of the data.
    let groups (entries: SparseTensor) (places: int[]) : int[][] =
        let groups = ResizeArray<ResizeArray<int>>()

        let agree (a: int) (b: int) : bool =
            places |> Array.forall (fun n -> entries.EntryIndices[n][a] = entries.EntryIndices[n][b])

        for e in entries.Entries.OrderBy places |> Array.filter (fun e -> entries.EntryValues[e] > 0.0) do
            if groups.Count = 0 || not (agree (groups[groups.Count - 1][0]) e) then
                groups.Add(ResizeArray())

            groups[groups.Count - 1].Add e

        groups |> Seq.map _.ToArray() |> Seq.toArray

    let inParallel (threads: int) (measure: 'T -> 'U) (items: 'T[]) : 'U[] =
        let results: 'U[] = Array.zeroCreate items.Length

        let options =
            ParallelOptions(MaxDegreeOfParallelism = (if threads = 0 then Environment.ProcessorCount else threads))

        try
            Parallel.For(0, items.Length, options, fun (k: int) -> results[k] <- measure items[k]) |> ignore
        with :? AggregateException as error ->
            ExceptionDispatchInfo.Throw error.InnerExceptions[0]

        results

/// How high a model ranks the rows that data holds a value above 0 for: the relevant ones. Each measure is a mean over
/// lists, one for each combination of the given modes' labels that has a relevant row. All run from 0 to 1, the best.
[<Sealed>]
type RankingScore private (count: int, lists: RankingMeasures[], skipped: int) =
    /// The length of each list: the k of "at k".
    member _.Count: int = count

    /// The share of the relevant rows that are in the list.
    member val Recall: float = lists |> Array.averageBy _.Recall

    /// Normalised discounted cumulative gain: the sum of 1/log₂(1 + place) over the list's relevant rows, as a share of
    /// the most that it could be.
    member val Ndcg: float = lists |> Array.averageBy _.Ndcg

    /// One over the place of the first relevant row among all rows, however short the list.
    member val ReciprocalRank: float = lists |> Array.averageBy _.ReciprocalRank

    /// The number of lists that were scored.
    member _.Lists: int = lists.Length

    /// The number of lists that were not: the model lacks a given label, or every relevant row is excluded.
    member _.SkippedLists: int = skipped

    /// The three measures.
    override this.ToString() : string =
        FormattableString.Invariant
            $"Recall at {count} {this.Recall:F4}, NDCG at {count} {this.Ndcg:F4}, reciprocal rank {this.ReciprocalRank:F4}, over {lists.Length} lists"

    /// Scores the lists of Top against data that the model has not seen. Modes go by name, or by number from 1. By default
    /// all the data's other modes are given; those left out are summed over. What exclude holds is left out of the lists
    /// and is not relevant. 0 threads means one for each processor.
    static member Of
        (
            model: IFittedModel,
            data: DataTensor,
            mode: string,
            [<Optional; DefaultParameterValue(10)>] count: int,
            [<Optional; DefaultParameterValue(null: IEnumerable<string> | null)>] given: IEnumerable<string> | null,
            [<Optional; DefaultParameterValue(null: DataTensor | null)>] exclude: DataTensor | null,
            [<Optional; DefaultParameterValue(0)>] threads: int
        ) : RankingScore =
        let record = Fitted.record model
        let cp, link = record.Model, Link.ofLoss (Fitted.loss record)
        let ranked, test = Fitted.mode cp mode, Seen(cp, Input.given "data" data)
        let seen = Option.ofObj exclude |> Option.map (fun old -> Seen(cp, old))
        Fitted.requireCount count

        if threads < 0 then
            Input.refuse $"The thread count is {threads}. Use 1 or more, or 0 for one for each processor."

        let modes =
            match given with
            | null -> [| 0 .. cp.Order - 1 |] |> Array.filter (fun n -> n <> ranked && test.Has n)
            | names -> names |> Seq.map (Fitted.mode cp) |> Seq.distinct |> Seq.toArray

        if Array.contains ranked modes then
            Input.refuse $"The rows of {Labels.describe cp.Modes ranked} are being ranked, so give other modes."

        let place = test.Place ranked

        let measure (group: int[]) : RankingMeasures option =
            let rowsOf (n: int) : int[] =
                if Array.contains n modes then
                    [| test.RowOf(test.Place n, group[0]) |]
                else
                    [||]

            let question = { Mode = ranked; Given = Array.init cp.Order rowsOf }

            let known, unknown =
                group
                |> Array.distinctBy (Array.get test.Entries.EntryIndices[place])
                |> Array.map (fun e -> test.RowOf(place, e))
                |> Array.partition (fun row -> row >= 0)

            if question.Given |> Array.exists (Array.contains -1) then
                None
            else
                use ranking =
                    new Ranking(cp, link, question, seen |> Option.fold (fun _ old -> old.Rows question) Seq.empty)

                RankingMeasures.ofList ranking count known unknown.Length

        let groups = RankingMeasures.groups test.Entries (Array.map test.Place modes)

        match RankingMeasures.inParallel threads measure groups |> Array.choose id with
        | [||] ->
            Input.refuse
                "There is nothing to rank: the data has no value above 0 that has the model's labels and is not excluded. Give data that the fit did not see."
        | lists -> RankingScore(count, lists, groups.Length - lists.Length)
