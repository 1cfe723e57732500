namespace ITableSmd

open System
open System.Collections.Generic
open System.Linq.Expressions
open System.Runtime.InteropServices

/// Which distribution or divergence a loss stands for. Nothing is known of a custom one, whatever its name.
[<RequireQualifiedAccess>]
type internal Family =
    | Gaussian
    | Huber of threshold: float
    | Absolute
    | Quantile of level: float
    | Gamma
    | Rayleigh
    | Poisson
    | PoissonLog
    | ZeroTruncatedPoisson
    | NegativeBinomial of failures: float
    | Bernoulli
    | BernoulliLogit
    | Beta of beta: float
    | Custom

/// How badly a model value m explains a data value x. A fit minimises its mean over the observed cells.
[<Sealed>]
type Loss
    internal
    (name: string, family: Family, dataDomain: DataDomain, modelDomain: ModelDomain, define: float -> LossFormulas) =
    let formulas: LossFormulas = define LossFormulas.Epsilon

    /// The name, as Parse reads it.
    member _.Name: string = name

    /// The data that the loss accepts.
    member _.DataDomain: DataDomain = dataDomain

    /// The model values at which the loss is defined.
    member _.ModelDomain: ModelDomain = modelDomain

    member internal _.Family: Family = family
    member internal _.Formulas: LossFormulas = formulas

    member internal _.FormulasWith(epsilon: float) : LossFormulas =
        if epsilon = LossFormulas.Epsilon then formulas else define epsilon

    /// The loss of one cell.
    member _.Value(x: float, m: float) : float = Term.evaluate x m formulas.Value

    /// The derivative in m.
    member _.Derivative(x: float, m: float) : float = Term.evaluate x m formulas.Slope

    /// The second derivative in m.
    member _.SecondDerivative(x: float, m: float) : float = Term.evaluate x m formulas.Second

    /// The expected data value where the model's value is m: the inverse link.
    member _.Mean(m: float) : float = Term.evaluate m m formulas.Mean

    /// The name.
    override _.ToString() : string = name

    /// ½(x − m)², for real data.
    static member val Gaussian: Loss = Loss.Real("gaussian", Family.Gaussian, DataDomain.Real, LossFormulas.gaussian ())

    /// ½(x − m)² with non-negative factors.
    static member val NonNegativeGaussian: Loss =
        Loss(
            "nonnegative-gaussian",
            Family.Gaussian,
            DataDomain.Real,
            ModelDomain.NonNegative,
            fun _ -> LossFormulas.gaussian ()
        )

    /// x/m + log m, for positive data whose spread grows with its size.
    static member val Gamma: Loss =
        Loss("gamma", Family.Gamma, DataDomain.Positive, ModelDomain.NonNegative, LossFormulas.gamma)

    /// m − x log m, for counts with mean m.
    static member val Poisson: Loss =
        Loss("poisson", Family.Poisson, DataDomain.Count, ModelDomain.NonNegative, LossFormulas.poisson)

    /// exp m − x m, for counts with mean exp m.
    static member val PoissonLog: Loss =
        Loss.Real("poisson-log", Family.PoissonLog, DataDomain.Count, LossFormulas.poissonLog ())

    /// log(1 + m) − x log m, for binary data with odds m.
    static member val Bernoulli: Loss =
        Loss("bernoulli", Family.Bernoulli, DataDomain.Binary, ModelDomain.NonNegative, LossFormulas.bernoulli)

    /// log(1 + exp m) − x m, for binary data with log-odds m.
    static member val BernoulliLogit: Loss =
        Loss.Real("bernoulli-logit", Family.BernoulliLogit, DataDomain.Binary, LossFormulas.bernoulliLogit ())

    /// 2 log m + (π/4)(x/m)², for magnitudes with mean m.
    static member val Rayleigh: Loss =
        Loss("rayleigh", Family.Rayleigh, DataDomain.Positive, ModelDomain.NonNegative, LossFormulas.rayleigh)

    /// m − x log m + log(1 − exp(−m)), for counts whose zeros cannot be observed.
    static member val ZeroTruncatedPoisson: Loss =
        Loss(
            "zero-truncated-poisson",
            Family.ZeroTruncatedPoisson,
            DataDomain.PositiveCount,
            ModelDomain.NonNegative,
            LossFormulas.zeroTruncatedPoisson
        )

    /// ½(x − m)² for residuals up to the threshold and linear beyond, for real data with outliers.
    static member Huber(threshold: float) : Loss =
        let formulas = LossFormulas.huber (Input.positive "Huber's threshold" threshold)
        Loss.Real("huber:" + Input.show threshold, Family.Huber threshold, DataDomain.Real, formulas)

    /// |x − m|, for real data with outliers. The model is the cells' median.
    static member val Absolute: Loss =
        Loss.Real("absolute", Family.Absolute, DataDomain.Real, LossFormulas.tilted 1.0 1.0)

    /// The pinball loss: q(x − m) where x is above m, else (1 − q)(m − x). The model is the cells' quantile of level q.
    static member Quantile(level: float) : Loss =
        if not (level > 0.0 && level < 1.0) then
            Input.refuse $"The quantile's level is {Input.show level}. Use a number between 0 and 1, such as 0.9."

        let formulas = LossFormulas.tilted level (1.0 - level)
        Loss.Real("quantile:" + Input.show level, Family.Quantile level, DataDomain.Real, formulas)

    /// (r + x) log(1 + m) − x log m, for over-dispersed counts with mean r m, where r is the number of failures.
    static member NegativeBinomial(failures: float) : Loss =
        let define = LossFormulas.negativeBinomial (Input.positive "The number of failures" failures)

        Loss(
            "negative-binomial:" + Input.show failures,
            Family.NegativeBinomial failures,
            DataDomain.Count,
            ModelDomain.NonNegative,
            define
        )

    /// m^β/β − x m^(β−1)/(β − 1), for non-negative data; its limits at 0 and 1 are the Gamma and Poisson losses.
    static member BetaDivergence(beta: float) : Loss =
        if not (Double.IsFinite beta) then
            Input.refuse $"β is {Input.show beta}. Use a finite number."

        let define =
            if beta = 0.0 then LossFormulas.gamma
            elif beta = 1.0 then LossFormulas.poisson
            else LossFormulas.betaDivergence beta

        let domain = if beta > 0.0 then DataDomain.NonNegative else DataDomain.Positive
        Loss("beta:" + Input.show beta, Family.Beta beta, domain, ModelDomain.NonNegative, define)

    /// A loss from a lambda in (x, m), differentiated symbolically and vectorised like a built-in one. In F# it may name
    /// values and functions with let. The optional mean gives the expected x from m, and defaults to m.
    static member FromFormula
        (
            name: string,
            value: Expression<Func<float, float, float>>,
            dataDomain: DataDomain,
            modelDomain: ModelDomain,
            [<Optional; DefaultParameterValue(null: Func<float, float> | null)>] mean: Func<float, float> | null
        ) : Loss =
        let term = Formula.toTerm (Input.given "value" value)
        let slope = Term.derivative term
        Loss.Custom(name, dataDomain, modelDomain, term, slope, Term.derivative slope, mean)

    /// A loss from functions of (x, m), for what a formula cannot say. They are called cell by cell, from several threads,
    /// and x is always a value that the data holds. A fit refuses a derivative that does not belong to the value.
    static member FromFunctions
        (
            name: string,
            value: Func<float, float, float>,
            derivative: Func<float, float, float>,
            secondDerivative: Func<float, float, float>,
            dataDomain: DataDomain,
            modelDomain: ModelDomain,
            [<Optional; DefaultParameterValue(null: Func<float, float> | null)>] mean: Func<float, float> | null
        ) : Loss =
        let term (argument: string) (call: Func<float, float, float>) : Term =
            Opaque(Input.given argument call, Data, Model)

        let slope, second = term "derivative" derivative, term "secondDerivative" secondDerivative
        Loss.Custom(name, dataDomain, modelDomain, term "value" value, slope, second, mean)

    /// The names that Parse reads; capitals stand for a number.
    static member Names: IReadOnlyList<string> =
        [|
            "gaussian"
            "gamma"
            "poisson"
            "poisson-log"
            "bernoulli"
            "bernoulli-logit"
            "nonnegative-gaussian"
            "rayleigh"
            "zero-truncated-poisson"
            "huber:THRESHOLD"
            "negative-binomial:FAILURES"
            "beta:BETA"
            "absolute"
            "quantile:LEVEL"
        |]

    /// The built-in loss of a name, such as "poisson" or "huber:0.25".
    static member Parse(name: string) : Loss =
        let number (text: string) : float =
            match text with
            | Input.Number value -> value
            | _ -> Input.refuse $"The loss '{name}' needs a number after the colon, such as 0.5."

        match (Input.given "name" name).Trim().ToLowerInvariant().Split ':' with
        | [| "gaussian" |] -> Loss.Gaussian
        | [| "gamma" |] -> Loss.Gamma
        | [| "poisson" |] -> Loss.Poisson
        | [| "poisson-log" |] -> Loss.PoissonLog
        | [| "bernoulli" |] -> Loss.Bernoulli
        | [| "bernoulli-logit" |] -> Loss.BernoulliLogit
        | [| "nonnegative-gaussian" |] -> Loss.NonNegativeGaussian
        | [| "rayleigh" |] -> Loss.Rayleigh
        | [| "zero-truncated-poisson" |] -> Loss.ZeroTruncatedPoisson
        | [| "absolute" |] -> Loss.Absolute
        | [| "quantile"; level |] -> Loss.Quantile(number level)
        | [| "huber"; threshold |] -> Loss.Huber(number threshold)
        | [| "negative-binomial"; failures |] -> Loss.NegativeBinomial(number failures)
        | [| "beta"; beta |] -> Loss.BetaDivergence(number beta)
        | _ -> Input.refuse ($"There is no loss '{name}'. Use one of: " + String.Join(", ", Loss.Names) + ".")

    /// The loss that suits the data's values, and why.
    static member Suggest(data: DataTensor, [<Out>] reason: byref<string>) : Loss =
        let summary = (Input.given "data" data).Summarize()
        let loss, why = Loss.Suiting(summary.Minimum, summary.Maximum, summary.AllIntegers)
        reason <- why
        loss

    static member internal Suiting(least: float, greatest: float, whole: bool) : Loss * string =
        if not (least >= 0.0) then
            Loss.Gaussian, "some values are negative"
        elif whole && least = 0.0 && greatest = 1.0 then
            Loss.Bernoulli, "every value is 0 or 1"
        elif whole then
            Loss.Poisson, "every value is a whole number of 0 or more"
        elif least > 0.0 then
            Loss.Gamma, "every value is positive, and some are not whole"
        else
            Loss.NonNegativeGaussian, "no value is negative, some are 0, and some are not whole"

    static member private Real(name: string, family: Family, dataDomain: DataDomain, formulas: LossFormulas) : Loss =
        Loss(name, family, dataDomain, ModelDomain.Real, fun _ -> formulas)

    static member private Custom
        (
            name: string,
            dataDomain: DataDomain,
            modelDomain: ModelDomain,
            value: Term,
            slope: Term,
            second: Term,
            mean: Func<float, float> | null
        ) : Loss =
        let expected =
            match mean with
            | null -> Model
            | link -> Opaque(Func<float, float, float>(fun _ m -> link.Invoke m), Model, Model)

        if not (Enum.IsDefined dataDomain && Enum.IsDefined modelDomain) then
            Input.refuse $"The domains of the loss '{name}' are {dataDomain} and {modelDomain}. Use named values."

        // At the expected x, the second derivative of a likelihood is its Fisher information. Functions get no such x, so
        // their own curvature serves, or the one that keeps a step from exceeding m.
        let weight =
            match modelDomain with
            | ModelDomain.Real -> Term.abs second
            | ModelDomain.NonNegative when value.IsOpaque ->
                Term.max (Term.abs second) (Term.abs slope /. (Model +. Constant Double.Epsilon))
            | ModelDomain.NonNegative -> Term.abs (Term.withData expected second)

        let formulas = { LossFormulas.plain value slope second weight with Mean = expected }
        Loss(Input.given "name" name, Family.Custom, dataDomain, modelDomain, fun _ -> formulas)
