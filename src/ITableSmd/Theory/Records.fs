namespace ITableSmd

open System
open System.Collections.Generic

/// What is minimised, Φ = the mean loss + the regularisers, and the mirror ψ that steps are measured in.
[<NoComparison; NoEquality; StructuredFormatDisplay("{Text}")>]
type GcpProblem =
    {
        /// The tensor.
        Tensor: DataTensor
        /// The loss of a cell.
        Loss: Loss
        /// ψ.
        Mirror: Mirror
        /// hₙ, one for each mode. Non-negativity is added where the loss or the mirror needs it.
        Regularizers: IReadOnlyList<Regularizer>
    }

    member private this.Text: string =
        $"{this.Loss.Name} loss on {Shapes.Describe this.Tensor.Sizes}, {this.Mirror.Name} mirror, regularisers "
        + String.Join("; ", this.Regularizers)

    /// One line on the problem.
    override this.ToString() : string = this.Text

/// The numbers that one step of Algorithm 1 is taken with.
[<NoComparison; StructuredFormatDisplay("{Text}")>]
type StepParameters =
    {
        /// η, the step size.
        Eta: float
        /// α, the inertia of the Bregman term's centre.
        Alpha: float
        /// β, the inertia of the point where the gradient is taken.
        Beta: float
    }

    member private this.Text: string =
        $"η = {Verdict.brief this.Eta}, α = {Verdict.brief this.Alpha}, β = {Verdict.brief this.Beta}"

    /// The three numbers.
    override this.ToString() : string = this.Text

/// An algorithm after k steps: all that Ψ and the next step depend on.
[<NoComparison; NoEquality; StructuredFormatDisplay("{Text}")>]
type AlgorithmState =
    {
        /// k.
        Iteration: int64
        /// A^k.
        Point: CpModel
        /// A^(k−1).
        PreviousPoint: CpModel
        /// A^(k−2).
        EarlierPoint: CpModel
        /// Γ_k of Definition 4: 0 for an exact gradient, and NaN for an estimator that has none.
        Gamma: float
    }

    member private this.Text: string =
        $"k = {this.Iteration}: a rank-{this.Point.Rank} model of {Shapes.Describe this.Point.Sizes}, Γ = {Verdict.brief this.Gamma}"

    /// One line on the state.
    override this.ToString() : string = this.Text

/// The Lyapunov function Ψ_k of Lemma 2, term by term.
[<NoComparison; StructuredFormatDisplay("{Text}")>]
type LyapunovValue =
    {
        /// k.
        Iteration: int64
        /// η(Φ − V). V is the loss of a model that fits every cell, or 0 for a loss that does not state it.
        ObjectiveTerm: float
        /// The term in D(A^(k−1), A^k).
        MoveTerm: float
        /// The term in D(A^(k−2), A^(k−1)).
        EarlierMoveTerm: float
        /// The term in Γ_k.
        VarianceTerm: float
    }

    /// Ψ_k, the sum of the four terms.
    member this.Total: float = this.ObjectiveTerm + this.MoveTerm + this.EarlierMoveTerm + this.VarianceTerm

    member private this.Text: string =
        let brief = Verdict.brief

        FormattableString.Invariant $"k = {this.Iteration}: Ψ = {this.Total:G8}"
        + $" (objective {brief this.ObjectiveTerm}, last move {brief this.MoveTerm}, "
        + $"move before {brief this.EarlierMoveTerm}, variance {brief this.VarianceTerm})"

    /// Ψ and its terms.
    override this.ToString() : string = this.Text

/// Definition 2 at one pair of points x and y, which asks for −L̲ D ≤ gap ≤ L̄ D.
[<NoComparison; StructuredFormatDisplay("{Text}")>]
type PairSmoothness =
    {
        /// f(x) − f(y) − ⟨∇f(y), x − y⟩.
        Gap: float
        /// D(x, y).
        Divergence: float
    }

    /// The least L̄ that this pair allows.
    member this.Upper: float = if this.Gap > 0.0 then this.Gap / this.Divergence else 0.0

    /// The least L̲ that this pair allows.
    member this.Lower: float = if this.Gap < 0.0 then -this.Gap / this.Divergence else 0.0

    member private this.Text: string =
        let brief = Verdict.brief
        $"gap {brief this.Gap} over divergence {brief this.Divergence}: L̄ ≥ {brief this.Upper}, L̲ ≥ {brief this.Lower}"

    /// The two sides, and what they demand.
    override this.ToString() : string = this.Text

/// TheoryConstants as an immutable record, for the F# functions of Theory.
[<NoComparison; StructuredFormatDisplay("{Text}")>]
type PaperConstants =
    {
        /// L̄ of Definition 2.
        UpperSmoothness: float
        /// L̲ of Definition 2.
        LowerSmoothness: float
        /// σ, the least ψ″.
        StrongConvexity: float
        /// M₂, the greatest ψ″.
        MirrorLipschitz: float
        /// ρ, the regularisers' weak-convexity modulus, which the paper calls α.
        WeakConvexity: float
        /// M₁ of Assumption 2.
        GradientLipschitz: float
        /// M, the Lipschitz constant of the fibers' gradients.
        FiberLipschitz: float
        /// V₁ of Definition 4.
        V1: float
        /// V₂ of Definition 4.
        V2: float
        /// V_Γ of Definition 4.
        VGamma: float
        /// τ of Definition 4.
        Tau: float
    }

    /// The values of a report's constants, or of any others.
    static member Of(constants: TheoryConstants) : PaperConstants =
        ArgumentNullException.ThrowIfNull(constants, nameof constants)

        {
            UpperSmoothness = constants.UpperSmoothness
            LowerSmoothness = constants.LowerSmoothness
            StrongConvexity = constants.StrongConvexity
            MirrorLipschitz = constants.MirrorLipschitz
            WeakConvexity = constants.WeakConvexity
            GradientLipschitz = constants.GradientLipschitz
            FiberLipschitz = constants.FiberLipschitz
            V1 = constants.V1
            V2 = constants.V2
            VGamma = constants.VGamma
            Tau = constants.Tau
        }

    /// The Euclidean map with an exact gradient, a convex regulariser and L̄ = M₁ = M = 1: a start for `with`.
    static member Euclidean: PaperConstants = PaperConstants.Of(TheoryConstants())

    /// The same values for the static members of Theory, and for pictures.
    member this.ToTheoryConstants() : TheoryConstants =
        TheoryConstants(
            UpperSmoothness = this.UpperSmoothness,
            LowerSmoothness = this.LowerSmoothness,
            StrongConvexity = this.StrongConvexity,
            MirrorLipschitz = this.MirrorLipschitz,
            WeakConvexity = this.WeakConvexity,
            GradientLipschitz = this.GradientLipschitz,
            FiberLipschitz = this.FiberLipschitz,
            V1 = this.V1,
            V2 = this.V2,
            VGamma = this.VGamma,
            Tau = this.Tau
        )

    member private this.Text: string = this.ToTheoryConstants().ToString()

    /// Every constant, by its symbol.
    override this.ToString() : string = this.Text
