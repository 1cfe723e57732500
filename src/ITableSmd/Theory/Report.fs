namespace ITableSmd

open System
open System.Collections.Generic

/// How a verification goes about its work.
[<Sealed>]
type VerifyOptions() =
    /// Where the constants are to hold; by default within a factor of 2 of the start. A random start is moved into a box.
    member val Region: Region = Region.Default with get, set

    /// The steps of each observed run.
    member val Steps: int = 300 with get, set

    /// The steps at which conditional expectations are taken; by default 3 to 12, by the size of the problem.
    member val Replays: Nullable<int> = Nullable() with get, set

    /// The batches drawn for each block where there are too many to enumerate; by default 12 to 200.
    member val Samples: Nullable<int> = Nullable() with get, set

    /// Values to test, by the name of their condition: upper-smoothness, lower-smoothness, gradient-lipschitz,
    /// fiber-lipschitz, strong-convexity, mirror-lipschitz or weak-convexity. Each gets a verdict named "claimed-…".
    member val Claims: IDictionary<string, float> = Dictionary<string, float>() with get, set

/// A run after k steps. What the run's configuration leaves undefined is NaN.
[<Sealed>]
type RunPoint internal (step: int64) =
    /// k.
    member _.Step: int64 = step

    /// Φ: the mean loss plus the regularisers.
    member val Objective: float = nan with get, internal set

    /// dist(0, ∂Φ).
    member val Stationarity: float = nan with get, internal set

    /// The same for the block that moved last.
    member val BlockStationarity: float = nan with get, internal set

    /// The length of a proximal step over its size, in the mirror's metric. Unlike dist(0, ∂Φ), it also vanishes as an
    /// entry approaches a bound without reaching it.
    member val MirrorStationarity: float = nan with get, internal set

    /// The summed lengths of all moves so far, which Theorem 3 is about.
    member val PathLength: float = nan with get, internal set

    /// The Bregman divergence of the last move.
    member val Divergence: float = nan with get, internal set

    /// Γ_k of Definition 4.
    member val Gamma: float = nan with get, internal set

    /// Υ_k = √Γ_k.
    member this.Upsilon: float = sqrt this.Gamma

    /// Ψ's term in the objective above its lower bound.
    member val ObjectiveTerm: float = nan with get, internal set

    /// Ψ's term in the last move.
    member val MoveTerm: float = nan with get, internal set

    /// Ψ's term in the move before that.
    member val EarlierMoveTerm: float = nan with get, internal set

    /// Ψ's term in Γ_k.
    member val VarianceTerm: float = nan with get, internal set

    /// Ψ_k, the sum of the four terms. It falls in expectation; one path may rise.
    member this.Lyapunov: float = this.ObjectiveTerm + this.MoveTerm + this.EarlierMoveTerm + this.VarianceTerm

    /// Theorem 1's bound on the mean Divergence of the steps so far: 3Ψ₁/(εk).
    member val DivergenceBound: float = nan with get, internal set

    /// Theorem 2's bound on the mean square of BlockStationarity over the steps so far, which falls as 1/k.
    member val SquaredStationarityBound: float = nan with get, internal set

/// Lemma 2 at one step of the certified run.
[<Sealed>]
type DescentCheck
    internal (step: int64, expected: float, allowed: float, halfWidth: float, outcomes: int, isExact: bool) =
    /// k.
    member _.Step: int64 = step

    /// The conditional expectation of Ψ_(k+1) − Ψ_k.
    member _.ExpectedChange: float = expected

    /// The most that the lemma allows, which is negative.
    member _.AllowedChange: float = allowed

    /// Half the width of the 99.9% confidence interval of their difference; 0 if the expectation is exact.
    member _.HalfWidth: float = halfWidth

    /// The choices of block and batch that were replayed.
    member _.Outcomes: int = outcomes

    /// Whether those were all that there are.
    member _.IsExact: bool = isExact

/// Which of the paper's conditions hold for a problem and a configuration.
[<Sealed; TypeFormatterSource>]
type TheoryReport internal (conditions: Condition[], region: Region, constants: TheoryConstants, summary: string) =
    /// Every verdict, by subject and then in the paper's order.
    member _.Conditions: IReadOnlyList<Condition> = Array.AsReadOnly conditions

    /// The verdict of a name.
    member _.Item
        with get (name: string): Condition =
            match conditions |> Array.tryFind (fun condition -> condition.Name = name) with
            | Some condition -> condition
            | None -> raise (KeyNotFoundException $"The report has no condition '{name}'.")

    /// Whether the theorems cover the configuration, and what they allow, in a few sentences.
    member _.Summary: string = summary

    /// Whether the configuration meets every hypothesis of Lemma 2, as far as it was run.
    member val IsCovered: bool = false with get, internal set

    /// What to read first, in a few short paragraphs: whether the configuration is covered, what fails, and what would be.
    member val Overview: IReadOnlyList<string> = [||] with get, internal set

    /// The tool's flags for the nearest method that is covered; empty if this one is, or if none is.
    member val CoveredFlags: string = "" with get, internal set

    /// Where the constants hold.
    member _.Region: Region = region

    /// A copy of the constants for the certified run's mirror and estimator, for the functions of Theory.
    member _.Constants: TheoryConstants = constants.Clone()

    /// The configuration's choices, by name.
    member val Settings: IReadOnlyDictionary<string, string> = Dictionary() with get, internal set

    /// The configuration's step size; NaN unless that is a constant one under a fixed mirror.
    member val StepSize: float = nan with get, internal set

    /// The configuration's inertia.
    member val Inertia: Inertia = Inertia.None with get, internal set

    /// The configuration's run, which has no Ψ; empty if it could not start.
    member val ConfiguredRun: IReadOnlyList<RunPoint> = [||] with get, internal set

    /// The certified run's choices, by name; empty if no run can be certified.
    member val CertifiedSettings: IReadOnlyDictionary<string, string> = Dictionary() with get, internal set

    /// The certified run's step size; NaN if no run can be certified.
    member val CertifiedStepSize: float = nan with get, internal set

    /// The certified run's inertia.
    member val CertifiedInertia: Inertia = Inertia.None with get, internal set

    /// The step that the curvature at the start would allow, with no regard to the region or to variance.
    member val PracticalStepSize: float = nan with get, internal set

    /// The certified run, with Ψ term by term.
    member val CertifiedRun: IReadOnlyList<RunPoint> = [||] with get, internal set

    /// Lemma 2 at each replayed step of the certified run.
    member val Descent: IReadOnlyList<DescentCheck> = [||] with get, internal set

    /// What the caller should know about the data.
    member val Warnings: IReadOnlyList<string> = [||] with get, internal set

    /// The summary.
    override _.ToString() : string = summary
