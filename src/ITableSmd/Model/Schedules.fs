namespace ITableSmd

open System

/// How far a step looks ahead along the block's last move: α shifts the centre of the Bregman term, and β the point
/// where the gradient is taken.
[<Sealed>]
type Inertia private (alpha: float, beta: float, isRamped: bool) =
    do
        if not (alpha >= 0.0 && alpha < 1.0 && beta >= 0.0 && beta <= 1.0) then
            Input.refuse $"The inertia is α = {Input.show alpha}, β = {Input.show beta}. Use 0 ≤ α < 1 and 0 ≤ β ≤ 1."

    /// (k − 1)/(k + 2), and 0 until k = 1.
    static member internal Ramp(k: float) : float = Math.Max(0.0, (k - 1.0) / (k + 2.0))

    member internal _.AlphaLimit: float = alpha
    member internal _.BetaLimit: float = beta

    /// α at step k, counting from 0.
    member _.Alpha(k: int64) : float = if isRamped then alpha * Inertia.Ramp(float k) else alpha

    /// β at step k, counting from 0.
    member _.Beta(k: int64) : float = if isRamped then beta * Inertia.Ramp(float k) else beta

    /// The schedule, as Parse reads it.
    override _.ToString() : string =
        if alpha = 0.0 && beta = 0.0 then
            "none"
        else
            (if isRamped then "ramped:" else "constant:") + Input.show alpha + "," + Input.show beta

    /// No inertia.
    static member val None: Inertia = Inertia(0.0, 0.0, false)

    /// The paper's experiments: Ramped(0.6, 0.8).
    static member val Paper: Inertia = Inertia(0.6, 0.8, true)

    /// α and β times (k − 1)/(k + 2).
    static member Ramped(alpha: float, beta: float) : Inertia = Inertia(alpha, beta, true)

    /// The same α and β at every step.
    static member Constant(alpha: float, beta: float) : Inertia = Inertia(alpha, beta, false)

    /// Reads "none", "paper", "ramped:α,β" or "constant:α,β".
    static member Parse(text: string) : Inertia =
        match (Input.given "text" text).Trim().ToLowerInvariant().Split(':', ',') with
        | [| "none" |] -> Inertia.None
        | [| "paper" |] -> Inertia.Paper
        | [| "ramped"; Input.Number alpha; Input.Number beta |] -> Inertia.Ramped(alpha, beta)
        | [| "constant"; Input.Number alpha; Input.Number beta |] -> Inertia.Constant(alpha, beta)
        | _ -> Input.refuse $"There is no inertia '{text}'. Use none, paper, ramped:0.6,0.8 or constant:0.5,0.5."

/// The constants of the paper's extrapolation inequality, D(A, probe) ≤ (δ − ε)/(1 + L̲ η) × D(previous, A).
[<Sealed>]
type ExtrapolationBound(delta: float, epsilon: float, lowerSmoothness: float) =
    do
        if not (1.0 > delta && delta > epsilon && epsilon > 0.0) then
            Input.refuse $"δ is {Input.show delta} and ε is {Input.show epsilon}. Use 1 > δ > ε > 0."

        Input.nonNegative "The lower smoothness constant" lowerSmoothness |> ignore

    /// δ.
    member _.Delta: float = delta

    /// ε.
    member _.Epsilon: float = epsilon

    /// L̲, which is 0 where the loss is convex in m.
    member _.LowerSmoothness: float = lowerSmoothness

    /// The factor on the right of the inequality, after a step of the given size.
    member _.Ratio(stepSize: float) : float = (delta - epsilon) / (1.0 + lowerSmoothness * stepSize)

/// How the step size of each factor entry follows from the configured one, η.
type StepRule =
    /// η itself.
    | Constant = 0
    /// η/√(1e-5 + the sum of the entry's squared gradients).
    | Adagrad = 1
    /// η over the loss's expected curvature, so that η = 1 suits a whole batch at any scale of the data.
    | Curvature = 2
    /// η over an upper bound of the block's expected curvature on the batch; the same for all entries.
    | Lipschitz = 3
    /// Adam's moment estimates, with decay rates 0.9 and 0.999.
    | Adam = 4
