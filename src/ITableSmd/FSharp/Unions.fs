/// The enums that results carry, as unions. F# warns about any match on an enum, which may hold an unnamed value; a
/// match on its Case warns only if it leaves a case out.
module ITableSmd.Unions

/// Why a fit ended; the cases are those of StopReason.
[<RequireQualifiedAccess; NoComparison>]
type Stop =
    | Converged
    | PassLimit
    | TimeLimit
    | Cancelled
    | Diverged
    | Stalled
    | Unbounded
    | LeftRegion

/// What is wrong with a model; the cases are those of FindingCode.
[<RequireQualifiedAccess; NoComparison>]
type Flaw =
    | Degenerate
    | Stalled
    | Unbounded
    | Unsupported

/// What is known of a condition of the theory; the cases are those of ConditionStatus.
[<RequireQualifiedAccess; NoComparison>]
type Verdict =
    | Proved
    | Held
    | Violated
    | NotApplicable

type StopReason with
    /// The reason as a union.
    member reason.Case: Stop =
        match reason with
        | StopReason.Converged -> Stop.Converged
        | StopReason.PassLimit -> Stop.PassLimit
        | StopReason.TimeLimit -> Stop.TimeLimit
        | StopReason.Cancelled -> Stop.Cancelled
        | StopReason.Diverged -> Stop.Diverged
        | StopReason.Stalled -> Stop.Stalled
        | StopReason.Unbounded -> Stop.Unbounded
        | StopReason.LeftRegion -> Stop.LeftRegion

type FindingCode with
    /// The code as a union.
    member code.Case: Flaw =
        match code with
        | FindingCode.Degenerate -> Flaw.Degenerate
        | FindingCode.Stalled -> Flaw.Stalled
        | FindingCode.Unbounded -> Flaw.Unbounded
        | FindingCode.Unsupported -> Flaw.Unsupported

type ConditionStatus with
    /// The status as a union.
    member status.Case: Verdict =
        match status with
        | ConditionStatus.Proved -> Verdict.Proved
        | ConditionStatus.Held -> Verdict.Held
        | ConditionStatus.Violated -> Verdict.Violated
        | ConditionStatus.NotApplicable -> Verdict.NotApplicable
