namespace ITableSmd

/// A constraint or penalty on one mode's factor matrix. Non-negativity is added wherever the loss or the mirror needs it.
[<Sealed>]
type Regularizer internal (name: string, lower: float, upper: float, penalty: IPenalty option, isFixed: bool) =
    /// The name, with any parameters.
    member _.Name: string = name

    member internal _.Lower: float = lower
    member internal _.Upper: float = upper
    member internal _.Penalty: IPenalty option = penalty
    member internal _.IsFixed: bool = isFixed

    /// The name.
    override _.ToString() : string = name

    /// No constraint beyond what the loss needs.
    static member None: Regularizer = Regularizer("none", -infinity, infinity, None, false)

    /// Entries of 0 or more.
    static member NonNegative: Regularizer = Regularizer("nonnegative", 0.0, infinity, None, false)

    /// The factor stays as the start gives it.
    static member Fixed: Regularizer = Regularizer("fixed", -infinity, infinity, None, true)
