namespace ITableSmd

open System
open ITableSmd.Kernels

/// A column's entries are drawn from N(μ, σ²), and μ from N(0, σ²), as if the column had one more entry of 0. That keeps
/// σ from vanishing in a constant column, and makes such a column cost something.
module internal NormalPrior =
    /// One update changes σ² by at most these factors. A fall is the harder to undo, since it shrinks the entries too.
    [<Literal>]
    let private MostFall: float = 2.0

    [<Literal>]
    let private MostRise: float = 4.0

    let mean (rows: float) (sums: NormalSums) : float = sums.Entries / (rows + 1.0)

    /// Σ (a − μ)² + μ².
    let private scatter (rows: float) (sums: NormalSums) : float = sums.Squares - sums.Entries * mean rows sums

    /// The σ² that the evidence favours, by MacKay's update: the scatter over the number of entries that the data
    /// determines. It has the fixed points of the EM update, which rows without data slow down.
    let variance (rows: float) (before: float) (sums: NormalSums) : float =
        Math.Clamp(scatter rows sums / (rows - sums.Variances / before), before / MostFall, before * MostRise)

    /// The posterior's divergence from the prior, in nats.
    let divergence (rows: float) (variance: float) (sums: NormalSums) : float =
        let spread = (scatter rows sums + sums.Variances) / variance
        0.5 * (spread - rows + rows * log variance - sums.LogVariances + log (rows + 1.0))

/// Counts are Poisson, at rates drawn from a gamma distribution. Both updates step towards the greatest evidence.
module internal GammaPrior =
    /// One update changes a parameter by at most this factor, since the counts themselves follow the parameters.
    [<Literal>]
    let private MostChange: float = 1.5

    /// Below this shape, an entry without counts is so small that products of a few underflow.
    [<Literal>]
    let private LeastShape: float = 0.1

    /// Beyond this shape the rows are alike to within a hundredth.
    [<Literal>]
    let private MostShape: float = 1e4

    let private limited (factor: float) : float =
        if Double.IsNaN factor then
            1.0
        else
            Math.Clamp(factor, 1.0 / MostChange, MostChange)

    let mean (before: float) (sums: CountSums) : float = before * limited (sums.Counts / sums.Expected)

    /// Fisher scoring in log α. A count that is well measured has information between 1, at small α, and ½.
    let shape (before: float) (sums: CountSums) : float =
        let information = sums.Information * (1.0 + 0.5 * before) / (1.0 + before)
        Math.Clamp(before * limited (exp (before * sums.Score / information)), LeastShape, MostShape)
