namespace ITableSmd

open System
open System.Collections.Generic
open System.Numerics.Tensors

module internal Assignment =
    /// For each row its column in the assignment of least total cost, by shortest augmenting paths. Needs rows ≤ columns.
    let solve (cost: float[,]) : int[] =
        let rows, columns = Array2D.length1 cost, Array2D.length2 cost
        let rowPrice, columnPrice = Array.create rows 0.0, Array.create (columns + 1) 0.0
        // The extra column holds the row that is being placed.
        let owner, cameFrom = Array.create (columns + 1) -1, Array.create columns columns

        for row in 0 .. rows - 1 do
            owner[columns] <- row
            let slack, visited = Array.create columns infinity, Array.create (columns + 1) false
            let mutable column = columns

            while owner[column] >= 0 do
                visited[column] <- true
                let from = owner[column]
                let mutable nearest = -1

                for j in 0 .. columns - 1 do
                    if not visited[j] then
                        let reduced = cost[from, j] - rowPrice[from] - columnPrice[j]

                        if reduced < slack[j] then
                            slack[j] <- reduced
                            cameFrom[j] <- column

                        nearest <- if nearest < 0 || slack[j] < slack[nearest] then j else nearest

                let gap = slack[nearest]

                for j in 0..columns do
                    if visited[j] then
                        rowPrice[owner[j]] <- rowPrice[owner[j]] + gap
                        columnPrice[j] <- columnPrice[j] - gap
                    else
                        slack[j] <- slack[j] - gap

                column <- nearest

            while column <> columns do
                owner[column] <- owner[cameFrom[column]]
                column <- cameFrom[column]

        Array.init rows (fun row -> Array.IndexOf(owner, row))

/// How alike two models of one shape are, whatever the order, scale and signs of their components.
[<Sealed>]
type Comparison private (matchScore: float, meanSquaredError: float, matches: int[]) =
    /// The factor match score: the mean, over the best pairing of components, of the product of their columns' cosines.
    /// It is 1 for equal models, and takes no account of the components' weights.
    member _.MatchScore: float = matchScore

    /// The paper's factor MSE: the mean squared distance of unit columns under each mode's best pairing, averaged over the modes.
    member _.MeanSquaredError: float = meanSquaredError

    /// For each component of the first model, its partner in the second, or −1 if the second has too few.
    member _.Matches: IReadOnlyList<int> = Array.AsReadOnly matches

    /// Compares two models, with modes matched by name and rows by label where both have them. If their ranks differ,
    /// the extra components of the larger are left out.
    static member Of(first: CpModel, second: CpModel) : Comparison =
        ArgumentNullException.ThrowIfNull(first, nameof first)
        ArgumentNullException.ThrowIfNull(second, nameof second)

        if not (Shapes.Same(Array.sort first.Sizes, Array.sort second.Sizes)) then
            Input.refuse
                $"The models have shapes {Shapes.Describe first.Sizes} and {Shapes.Describe second.Sizes}. Compare models of one shape."

        let second = Labels.align second first.Modes false
        let swapped = first.Rank > second.Rank
        let small, large = if swapped then second, first else first, second

        let cosine (mode: int) (r: int) (s: int) : float =
            let a = small.Column(mode, r)
            let b = large.Column(mode, s)
            let lengths = TensorPrimitives.Norm a, TensorPrimitives.Norm b

            match lengths with
            | 0.0, 0.0 -> 1.0
            | 0.0, _
            | _, 0.0 -> 0.0
            | p, q when Double.IsFinite(p * q) -> Math.Clamp(TensorPrimitives.Dot(a, b) / p / q, -1.0, 1.0)
            | _ -> Input.refuse $"Factor {mode + 1} of a model holds a value that is not finite."

        let cosines = Array.init first.Order (fun mode -> Array2D.init small.Rank large.Rank (cosine mode))

        let best (similarity: float[,]) : int[] * float =
            let partners = Assignment.solve (Array2D.map (~-) similarity)
            partners, partners |> Array.mapi (fun r s -> similarity[r, s]) |> Array.average

        let congruence (r: int) (s: int) : float =
            let sign = if small.Lambda[r] * large.Lambda[s] < 0.0 then -1.0 else 1.0
            cosines |> Array.fold (fun product each -> product * each[r, s]) sign

        let partners, score = best (Array2D.init small.Rank large.Rank congruence)
        let error = cosines |> Array.averageBy (fun each -> 2.0 - 2.0 * snd (best (Array2D.map abs each)))

        Comparison(
            score,
            error,
            (if swapped then
                 Array.init first.Rank (fun r -> Array.IndexOf(partners, r))
             else
                 partners)
        )
