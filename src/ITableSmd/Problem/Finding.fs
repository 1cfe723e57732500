namespace ITableSmd

/// Something that a fit found wrong with its own model.
[<Sealed>]
type Finding internal (message: string) =
    /// What is wrong, and what mends it.
    member _.Message: string = message
