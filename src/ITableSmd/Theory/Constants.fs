namespace ITableSmd

open System

/// The constants that the paper's conditions are stated in. The defaults are those of the Euclidean map with an exact
/// gradient and a convex regulariser. The paper sets σ = 1; here every rule carries σ.
[<Sealed>]
type TheoryConstants() =
    /// L̄ of Definition 2.
    member val UpperSmoothness: float = 1.0 with get, set

    /// L̲ of Definition 2.
    member val LowerSmoothness: float = 0.0 with get, set

    /// σ, the least ψ″.
    member val StrongConvexity: float = 1.0 with get, set

    /// M₂, the greatest ψ″.
    member val MirrorLipschitz: float = 1.0 with get, set

    /// The regularisers' weak-convexity modulus ρ, which the paper calls α.
    member val WeakConvexity: float = 0.0 with get, set

    /// M₁ of Assumption 2: the Lipschitz constant of a block's gradient in that block.
    member val GradientLipschitz: float = 1.0 with get, set

    /// M: the Lipschitz constant of the fibers' gradients, in root mean square over fibers, as any one block moves.
    member val FiberLipschitz: float = 1.0 with get, set

    /// V₁ of Definition 4.
    member val V1: float = 0.0 with get, set

    /// V₂ of Definition 4.
    member val V2: float = 0.0 with get, set

    /// V_Γ of Definition 4.
    member val VGamma: float = 0.0 with get, set

    /// τ of Definition 4.
    member val Tau: float = 1.0 with get, set

    /// γ̄ = √(2(V_Γ/τ + V₁)).
    member this.GammaBar: float = sqrt (2.0 * (this.VGamma / this.Tau + this.V1))

    /// A copy that can be changed without changing this.
    member this.Clone() : TheoryConstants = this.MemberwiseClone() :?> TheoryConstants

    /// Every constant, by its symbol.
    override this.ToString() : string =
        let pair (symbol: string, value: float) : string = $"{symbol} = {Verdict.brief value}"
        String.Join(", ", List.map pair (this.Sizes @ [ "σ", this.StrongConvexity; "τ", this.Tau ]))

    /// The constants that may be anything from 0 up.
    member private this.Sizes: (string * float) list =
        [
            "L̄", this.UpperSmoothness
            "L̲", this.LowerSmoothness
            "ρ", this.WeakConvexity
            "M₁", this.GradientLipschitz
            "M", this.FiberLipschitz
            "V₁", this.V1
            "V₂", this.V2
            "V_Γ", this.VGamma
            "M₂", this.MirrorLipschitz
        ]

    /// These constants, unless no problem can have them.
    member internal this.Checked: TheoryConstants =
        for symbol, value in this.Sizes do
            Input.nonNegative symbol value |> ignore

        if this.MirrorLipschitz < Input.positive "σ" this.StrongConvexity then
            Input.refuse (
                $"M₂ is {Input.show this.MirrorLipschitz} and σ is {Input.show this.StrongConvexity}. "
                + "They are the greatest and the least ψ″, so use M₂ ≥ σ."
            )

        if not (this.Tau > 0.0 && this.Tau <= 1.0) then
            Input.refuse $"τ is {Input.show this.Tau}. Use 0 < τ ≤ 1."

        this
