namespace ITableSmd

open System

/// The factors for which the theory's constants are to hold: an interval for each entry.
[<Sealed>]
type Region private (factor: float, lower: float, upper: float) =
    member internal _.IsRelative: bool = not (Double.IsNaN factor)
    member internal _.Factor: float = factor
    member internal _.Lower: float = lower
    member internal _.Upper: float = upper

    /// Near the start. Where the mirror or the loss needs positive entries, each may shrink or grow by this factor;
    /// otherwise each may move by (factor − 1) times the root mean square of its block.
    static member Around(factor: float) : Region =
        if not (factor > 1.0 && Double.IsFinite factor) then
            Input.refuse $"The region's factor is {Input.show factor}. Use a finite number above 1."

        Region(factor, nan, nan)

    /// Every entry between two bounds.
    static member Box(lower: float, upper: float) : Region =
        if not (lower < upper && Double.IsFinite(upper - lower)) then
            Input.refuse
                $"The region is {Input.show lower} to {Input.show upper}. Use two finite numbers, the lower first."

        Region(nan, lower, upper)

    /// Reads "around:FACTOR" or "box:LOWER,UPPER".
    static member Parse(text: string) : Region =
        let number (word: string) : float =
            match word with
            | Input.Number value -> value
            | _ -> Input.refuse $"The region '{text}' has '{word}' where a number belongs."

        match text.Trim().ToLowerInvariant().Split(':', ',') with
        | [| "around"; factor |] -> Region.Around(number factor)
        | [| "box"; lower; upper |] -> Region.Box(number lower, number upper)
        | _ -> Input.refuse $"There is no region '{text}'. Use around:2 or box:0.1,5."

    static member internal Default: Region = Region.Around 2.0

    /// The region, as Parse reads it.
    override this.ToString() : string =
        if this.IsRelative then
            "around:" + Input.show factor
        else
            "box:" + Input.show lower + "," + Input.show upper
