namespace ITableSmd

open System
open ITableSmd.Kernels

/// Weighted sums over some rows: of 1, of the rows, and of their outer products.
[<NoComparison; NoEquality>]
type internal RowMoments =
    {
        Weight: float
        Sums: float[]
        Gram: float[]
    }

    member this.Mean(r: int) : float = this.Sums[r] / this.Weight
    member this.Squares(r: int) : float = this.Gram[r * (this.Sums.Length + 1)]

module internal RowMoments =
    let ofRows (weights: float[]) (block: float[]) : RowMoments =
        let struct (sums, gram) = RowBlocks.Moments(block, weights)
        { Weight = Array.sum weights; Sums = sums; Gram = gram }

    /// The earlier sums count by the share that is kept.
    let add (kept: float) (earlier: RowMoments) (later: RowMoments) : RowMoments =
        let plus (a: float) (b: float) : float = kept * a + b

        {
            Weight = plus earlier.Weight later.Weight
            Sums = Array.map2 plus earlier.Sums later.Sums
            Gram = Array.map2 plus earlier.Gram later.Gram
        }

/// All that an update reads of the earlier slices' rows, whatever their number. Each counts less as it ages.
[<NoComparison; NoEquality>]
type internal SliceHistory =
    {
        Rows: RowMoments
        /// Of the logarithms of the rows' lengths, with the model's weights in them.
        Sizes: RowMoments
    }

module internal SliceHistory =
    /// An ordinary slice is too large or too small by chance about once in 500.
    [<Literal>]
    let private Confidence: float = 0.999

    /// What is left of a slice's weight after so many more.
    let kept (halfLife: float) (slices: int) : float = Math.Pow(0.5, float slices / halfLife)

    let ofRows (halfLife: float) (lambda: float[]) (block: float[]) : SliceHistory =
        let lengths = RowBlocks.Lengths(block, lambda)
        let weights = Array.init lengths.Length (fun i -> kept halfLife (lengths.Length - 1 - i))

        let unlessEmpty (value: int -> float) : float[] =
            lengths |> Array.mapi (fun i size -> if size > 0.0 then value i else 0.0)

        {
            Rows = RowMoments.ofRows weights block
            Sizes = RowMoments.ofRows (unlessEmpty (Array.get weights)) (unlessEmpty (fun i -> log lengths[i]))
        }

    let add (kept: float) (earlier: SliceHistory) (later: SliceHistory) : SliceHistory =
        {
            Rows = RowMoments.add kept earlier.Rows later.Rows
            Sizes = RowMoments.add kept earlier.Sizes later.Sizes
        }

    /// The least and the greatest length of an ordinary row: Student's prediction interval for its logarithm.
    let ordinarySizes (history: SliceHistory) : float * float =
        let count, mean = history.Sizes.Weight, history.Sizes.Mean 0

        if count < 2.0 then
            0.0, infinity
        else
            let variance = Math.Max(0.0, history.Sizes.Squares 0 - count * mean * mean) / (count - 1.0)
            let quantile = MathNet.Numerics.Distributions.StudentT.InvCDF(0.0, 1.0, count - 1.0, Confidence)
            let reach = quantile * sqrt (variance * (1.0 + 1.0 / count))
            exp (mean - reach), exp (mean + reach)
