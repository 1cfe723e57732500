/// Scale-free steps let a component's size drift from one mode to another; powers of two move it back exactly.
module internal ITableSmd.Rescaling

open System
open ITableSmd.Kernels

/// The power of two that evens out two columns whose sizes, to the given power, are in this ratio; 1 if there is no need.
let factorFor (power: int) (ratio: float) : float =
    if ratio > Tuning.Imbalance && Double.IsFinite ratio then
        Math.ScaleB(1.0, Math.ILogB ratio / (2 * power))
    else
        1.0

/// The mode, from n on, whose measure times the sign is greatest.
let rec private extreme (measures: float[][]) (at: int) (sign: float) (best: int) (n: int) : int =
    if n = measures.Length then
        best
    else
        extreme measures at sign (if sign * measures[n][at] > sign * measures[best][at] then n else best) (n + 1)

let private scaleColumn (problem: Problem) (iterate: Iterate) (n: int) (r: int) (factor: float) : unit =
    ColumnKernels.ScaleColumn(iterate.Current[n], problem.Sizes[n], r, factor)
    ColumnKernels.ScaleColumn(iterate.Previous[n], problem.Sizes[n], r, factor)

/// Evens out the components from r on, and returns whether any changed.
let rec private evenOutFrom
    (problem: Problem)
    (iterate: Iterate)
    (measures: float[][])
    (r: int)
    (changed: bool)
    : bool =
    if r = problem.Rank then
        changed
    else
        let signed = problem.Loss.ModelDomain = ModelDomain.Real
        let at = if signed then r * (problem.Rank + 1) else r
        let high, low = extreme measures at 1.0 0 1, extreme measures at -1.0 0 1
        let factor = factorFor (if signed then 2 else 1) (measures[high][at] / measures[low][at])

        if factor <> 1.0 then
            scaleColumn problem iterate high r (1.0 / factor)
            scaleColumn problem iterate low r factor

        evenOutFrom problem iterate measures (r + 1) (changed || factor <> 1.0)

/// Moves scale between the modes of the iterate: to even it out, or to where the regularisers cost least. Returns
/// whether it did.
let apply (problem: Problem) (configuration: Configuration) (isScaleFree: bool) (iterate: Iterate) : bool =
    if isScaleFree then
        let point = iterate.Objective.Point

        let measures =
            if problem.Loss.ModelDomain = ModelDomain.Real then
                point.Grams()
            else
                point.ColumnSums()

        evenOutFrom problem iterate measures 0 false
    else
        let lower = Configuration.lowerBound problem configuration
        Balance.improve problem.Regularizers lower problem.Rank iterate.Current iterate.Previous
