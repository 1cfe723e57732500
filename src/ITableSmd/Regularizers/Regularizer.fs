namespace ITableSmd

open System
open System.Collections.Generic
open System.Runtime.InteropServices
open System.Text.RegularExpressions
open MathNet.Numerics.LinearAlgebra

/// A constraint or penalty on one mode's factor matrix. Penalties are added to the mean loss. Non-negativity is added
/// wherever the loss or the mirror needs it.
[<Sealed>]
type Regularizer internal (name: string, lower: float, upper: float, penalty: IPenalty option, isFixed: bool) =
    /// The name with its parameters, as Parse reads it.
    member _.Name: string = name

    member internal _.Lower: float = lower
    member internal _.Upper: float = upper
    member internal _.Penalty: IPenalty option = penalty
    member internal _.IsFixed: bool = isFixed

    /// Whether a learned prior can act beside it: bounds on entries combine with one, and nothing else does.
    member internal _.TakesPrior: bool = not isFixed && penalty.IsNone

    /// The name.
    override _.ToString() : string = name

    /// Both at once, such as L1 and NonNegative. At most one of the two may be more than bounds.
    member this.And(other: Regularizer) : Regularizer =
        let other = Input.given "other" other

        let refuse (why: string) : unit =
            Input.refuse $"The regularisers {name} and {other.Name} cannot be combined: {why}"

        let low, high = Math.Max(lower, other.Lower), Math.Min(upper, other.Upper)
        let joined = Option.orElse other.Penalty penalty

        if other.Name = "none" then
            this
        elif name = "none" then
            other
        else
            match joined with
            | _ when isFixed || other.IsFixed -> refuse "a fixed factor does not change. Drop one of them."
            | _ when penalty.IsSome && other.Penalty.IsSome -> refuse "their sum has no exact step. Keep one of them."
            | _ when not (low < high) -> refuse "their bounds leave no room. Widen them."
            | Some(:? Orthogonality) when low <> 0.0 && (low > -infinity || high < infinity) ->
                refuse "orthogonal columns have an exact step only with no bounds, or with a lower bound of 0."
            | Some(:? UnitBall) when low > 0.0 || high < 0.0 -> refuse "unit-ball needs bounds that allow 0."
            | _ -> ()

            Regularizer(name + "+" + other.Name, low, high, joined, false)

    /// No constraint beyond what the loss needs.
    static member val None: Regularizer = Regularizer("none", -infinity, infinity, None, false)

    /// Entries of 0 or more.
    static member val NonNegative: Regularizer = Regularizer("nonnegative", 0.0, infinity, None, false)

    /// The factor stays as the start gives it.
    static member val Fixed: Regularizer = Regularizer("fixed", -infinity, infinity, None, true)

    /// Columns of non-negative entries that sum to 1.
    static member val Simplex: Regularizer = Regularizer("simplex", 0.0, infinity, Some(Simplex()), false)

    /// Columns of length at most 1, so that a penalty on another mode cannot be escaped by rescaling.
    static member val UnitBall: Regularizer = Regularizer("unit-ball", -infinity, infinity, Some(UnitBall()), false)

    /// Columns at right angles: orthonormal if they are signed, and with at most one nonzero in each row if they are
    /// non-negative.
    static member val Orthogonal: Regularizer =
        Regularizer("orthogonal", -infinity, infinity, Some(Orthogonality()), false)

    /// Entries from lower to upper. Either bound may be infinite.
    static member Box(lower: float, upper: float) : Regularizer =
        if not (lower < upper) then
            Input.refuse
                $"The box runs from {Input.show lower} to {Input.show upper}. Give the lower bound first, and leave room."

        Regularizer($"box:{Input.show lower},{Input.show upper}", lower, upper, None, false)

    /// weight × Σ |a|, which makes entries exactly 0.
    static member L1(weight: float) : Regularizer =
        Regularizer.Weighted("l1", weight, EntrywisePenalty(Pieces.absolute weight, false))

    /// (weight/2) Σ a².
    static member Tikhonov(weight: float) : Regularizer =
        Regularizer.Weighted("tikhonov", weight, EntrywisePenalty(Pieces.square weight, false))

    /// (weight/2) Σ (a − its value before the step)². It damps each step, and adds nothing to the objective.
    static member IteratedTikhonov(weight: float) : Regularizer =
        Regularizer.Weighted("iterated-tikhonov", weight, EntrywisePenalty(Pieces.square weight, true))

    /// (weight/2) Σ (aᵢ₊₁ − aᵢ)² down each column, for a mode whose order means something, such as time.
    static member Smooth(weight: float) : Regularizer = Regularizer.Weighted("smooth", weight, Smoothness weight)

    /// The minimax concave penalty: L1's slope at 0, falling to none at |a| = gamma × weight.
    static member Mcp(weight: float, gamma: float) : Regularizer =
        let pieces =
            Pieces.mcp (Input.positive "The weight of mcp" weight) (Input.positive "The γ of mcp" gamma)

        Regularizer.Of($"mcp:{Input.show weight},{Input.show gamma}", EntrywisePenalty(pieces, false))

    /// Smoothly clipped absolute deviation: L1's slope up to |a| = weight, falling to none at gamma × weight.
    static member Scad(weight: float, gamma: float) : Regularizer =
        if not (gamma > 2.0 && Double.IsFinite gamma) then
            Input.refuse $"The γ of scad is {Input.show gamma}. Use a finite number above 2."

        let pieces = Pieces.scad (Input.positive "The weight of scad" weight) gamma
        Regularizer.Of($"scad:{Input.show weight},{Input.show gamma}", EntrywisePenalty(pieces, false))

    /// A penalty h on the factor matrix, from its value (0 for a constraint) and its Euclidean proximal map, which takes
    /// V and t to the A that minimises h(A) + ‖A − V‖²/(2t). Put any parameters in the name: checkpoints compare it.
    /// weakConvexity is the α that makes h + (α/2)‖·‖² convex, if it is known.
    static member FromProximalMap
        (
            name: string,
            value: Func<Matrix<float>, float>,
            map: Func<Matrix<float>, float, Matrix<float>>,
            [<Optional; DefaultParameterValue(Double.NaN)>] weakConvexity: float
        ) : Regularizer =
        Regularizer.Of(
            "custom:" + name,
            MappedPenalty(Input.given "name" name, Input.given "value" value, Input.given "map" map, weakConvexity)
        )

    /// A penalty h on each column, from its value (0 for a constraint) and the solution of a ProximalStep. It serves
    /// every mirror and step rule. Put any parameters in the name: checkpoints compare it.
    /// weakConvexity is the α that makes h + (α/2)‖·‖² convex, if it is known.
    static member FromBregmanStep
        (
            name: string,
            value: Func<float[], float>,
            step: Func<ProximalStep, float[]>,
            [<Optional; DefaultParameterValue(Double.NaN)>] weakConvexity: float
        ) : Regularizer =
        Regularizer.Of(
            "custom:" + name,
            BregmanPenalty(Input.given "name" name, Input.given "value" value, Input.given "step" step, weakConvexity)
        )

    /// The names that Parse reads; capitals stand for a number.
    static member Names: IReadOnlyList<string> =
        [|
            "none"
            "nonnegative"
            "box:LOWER,UPPER"
            "simplex"
            "unit-ball"
            "orthogonal"
            "l1:WEIGHT"
            "tikhonov:WEIGHT"
            "iterated-tikhonov:WEIGHT"
            "smooth:WEIGHT"
            "mcp:WEIGHT,GAMMA"
            "scad:WEIGHT,GAMMA"
            "fixed"
        |]

    /// The built-in regulariser of a name, such as "simplex", "box:0,1" or "l1:0.001+nonnegative".
    static member Parse(name: string) : Regularizer =
        let number (text: string) : float =
            let spelled = Regex.Replace(text.Trim(), "inf$", "infinity")

            match spelled with
            | Input.Number value -> value
            | _ -> Input.refuse $"The regulariser '{name}' has '{text}' where a number belongs, such as 0.001."

        let one (part: string) : Regularizer =
            match part.Trim().Split([| ':'; ',' |]) with
            | [| "none" |] -> Regularizer.None
            | [| "nonnegative" |] -> Regularizer.NonNegative
            | [| "fixed" |] -> Regularizer.Fixed
            | [| "simplex" |] -> Regularizer.Simplex
            | [| "unit-ball" |] -> Regularizer.UnitBall
            | [| "orthogonal" |] -> Regularizer.Orthogonal
            | [| "box"; low; high |] -> Regularizer.Box(number low, number high)
            | [| "l1"; weight |] -> Regularizer.L1(number weight)
            | [| "tikhonov"; weight |] -> Regularizer.Tikhonov(number weight)
            | [| "iterated-tikhonov"; weight |] -> Regularizer.IteratedTikhonov(number weight)
            | [| "smooth"; weight |] -> Regularizer.Smooth(number weight)
            | [| "mcp"; weight; gamma |] -> Regularizer.Mcp(number weight, number gamma)
            | [| "scad"; weight; gamma |] -> Regularizer.Scad(number weight, number gamma)
            | _ ->
                Input.refuse (
                    $"There is no regulariser '{part}'. Use one of: " + String.Join(", ", Regularizer.Names) + "."
                )

        // A plus sign inside a number joins nothing.
        Regex.Split((Input.given "name" name).ToLowerInvariant(), @"\+(?!inf|[\d.])")
        |> Array.map one
        |> Array.reduce (fun first second -> first.And second)

    static member private Of(name: string, penalty: IPenalty) : Regularizer =
        Regularizer(name, -infinity, infinity, Some penalty, false)

    static member private Weighted(name: string, weight: float, penalty: IPenalty) : Regularizer =
        Regularizer.Of(name + ":" + Input.show (Input.positive $"The weight of {name}" weight), penalty)
