namespace ITableSmd

open System
open ITableSmd.Kernels

[<NoComparison; NoEquality>]
type internal MirrorFunctions =
    {
        Value: float -> float
        Derivative: float -> float
        Second: float -> float
        InverseDerivative: float -> float
        Divergence: float -> float -> float
    }

[<NoComparison>]
type internal MirrorKind =
    | Fused of FusedMirror
    | CustomMirror
    /// Not a function of single entries: see GramStep.
    | GramMetric

/// The convex function ψ whose Bregman divergence keeps each step near its centre. It acts on each factor entry.
[<Sealed>]
type Mirror private (name: string, kind: MirrorKind, isPositive: bool, functions: MirrorFunctions option) =
    let entrywise () : MirrorFunctions =
        match functions with
        | Some all -> all
        | None -> Input.refuse "The Gram mirror depends on the other factors, and has no value at a single entry."

    /// The name, as Parse reads it.
    member _.Name: string = name

    /// Whether ψ is defined for positive entries only, which makes the factors positive.
    member _.IsPositive: bool = isPositive

    member internal _.Kind: MirrorKind = kind

    /// Whether ψ is one fixed function of single entries, as the paper's is.
    member internal _.IsEntrywise: bool = functions.IsSome

    /// ψ(a).
    member _.Value(a: float) : float = entrywise().Value a

    /// ψ′(a).
    member _.Derivative(a: float) : float = entrywise().Derivative a

    /// ψ″(a).
    member _.SecondDerivative(a: float) : float = entrywise().Second a

    /// D(a, b) = ψ(a) − ψ(b) − ψ′(b)(a − b).
    member _.Divergence(a: float, b: float) : float = entrywise().Divergence a b

    /// The a that minimises gradient × a + D(a, centre)/stepSize; infinite where that has no minimum.
    member _.Step(centre: float, gradient: float, stepSize: float) : float =
        entrywise().InverseDerivative(entrywise().Derivative centre - stepSize * gradient)

    /// The name.
    override _.ToString() : string = name

    /// ψ(a) = a²/2: gradient descent.
    static member val Euclidean: Mirror =
        let functions =
            {
                Value = fun a -> 0.5 * a * a
                Derivative = id
                Second = fun _ -> 1.0
                InverseDerivative = id
                Divergence = fun a b -> 0.5 * (a - b) * (a - b)
            }

        Mirror("euclidean", Fused FusedMirror.Euclidean, false, Some functions)

    /// Shannon's ψ(a) = a log a: multiplicative steps.
    static member val Entropy: Mirror =
        let functions =
            {
                Value = fun a -> if a = 0.0 then 0.0 else a * log a
                Derivative = fun a -> 1.0 + log a
                Second = fun a -> 1.0 / a
                InverseDerivative = fun y -> exp (y - 1.0)
                Divergence = fun a b -> if a = 0.0 then b else a * Mirror.LogGap(b, a)
            }

        Mirror("entropy", Fused FusedMirror.Entropy, true, Some functions)

    /// Burg's ψ(a) = −log a.
    static member val Burg: Mirror =
        let functions =
            {
                Value = fun a -> -log a
                Derivative = fun a -> -1.0 / a
                Second = fun a -> 1.0 / (a * a)
                InverseDerivative = fun y -> if y < 0.0 then -1.0 / y else infinity
                Divergence = fun a b -> Mirror.LogGap(a, b)
            }

        Mirror("burg", Fused FusedMirror.Burg, true, Some functions)

    /// A quadratic ψ for each row, built at every step from the other factors' Gram matrices and the loss's curvature.
    /// The default method uses it. It changes from step to step, so the paper's theorems do not cover it.
    static member val Gram: Mirror = Mirror("gram", GramMetric, false, None)

    /// A mirror from ψ, ψ′, ψ″ and the inverse of ψ′. A fit refuses functions that contradict each other.
    static member FromFunctions
        (
            name: string,
            value: Func<float, float>,
            derivative: Func<float, float>,
            secondDerivative: Func<float, float>,
            inverseDerivative: Func<float, float>,
            isPositive: bool
        ) : Mirror =
        [
            "name", box name
            "value", box value
            "derivative", box derivative
            "secondDerivative", box secondDerivative
            "inverseDerivative", box inverseDerivative
        ]
        |> List.iter (fun (argument, given) -> ArgumentNullException.ThrowIfNull(given, argument))

        let functions =
            {
                Value = value.Invoke
                Derivative = derivative.Invoke
                Second = secondDerivative.Invoke
                InverseDerivative = inverseDerivative.Invoke
                Divergence = fun a b -> value.Invoke a - value.Invoke b - derivative.Invoke b * (a - b)
            }

        Mirror(name, CustomMirror, isPositive, Some functions)

    /// The built-in mirror of a name.
    static member Parse(name: string) : Mirror =
        match (Input.given "name" name).Trim().ToLowerInvariant() with
        | "euclidean" -> Mirror.Euclidean
        | "entropy" -> Mirror.Entropy
        | "burg" -> Mirror.Burg
        | "gram" -> Mirror.Gram
        | _ -> Input.refuse $"There is no mirror '{name}'. Use euclidean, entropy, burg or gram."

    /// a/b − 1 − log(a/b), by its series where the terms would cancel.
    static member private LogGap(a: float, b: float) : float =
        let d = (a - b) / b

        if abs d < 1e-3 then
            d * d * (0.5 - d * (1.0 / 3.0 - d * (0.25 - d * (0.2 - d / 6.0))))
        else
            d - log (a / b)
