namespace ITableSmd

open System
open System.Diagnostics
open System.Runtime.InteropServices
open System.Threading
open System.Threading.Tasks

/// Generalized CP decomposition.
[<AbstractClass; Sealed>]
type Gcp =
    /// Fits a model of the given rank by minimising the mean loss over the observed cells, and checks the model: see
    /// FitResult.Diagnosis.
    static member Fit
        (
            data: DataTensor,
            rank: int,
            loss: Loss,
            [<Optional; DefaultParameterValue(null: FitOptions | null)>] options: FitOptions | null
        ) : FitResult =
        ArgumentNullException.ThrowIfNull(data, nameof data)
        ArgumentNullException.ThrowIfNull(loss, nameof loss)
        let began = Stopwatch.GetTimestamp()
        let options = defaultIfNull (FitOptions()) options
        use problem = Problem.create data rank loss options

        let fit =
            if options.Method = Method.Certified then
                Certified.fit problem options Region.Default began
            else
                Run.fit problem options began

        SelfCheck.attach problem options fit

    /// Chooses the loss, the rank and the prior by how well they predict cells that it holds out, and then fits all the
    /// data. What the options set is kept. FitResult.Choice says what was chosen.
    static member Fit
        (data: DataTensor, [<Optional; DefaultParameterValue(null: FitOptions | null)>] options: FitOptions | null)
        : FitResult =
        Gcp.Choose(data, None, options)

    /// The same under a given loss.
    static member Fit
        (
            data: DataTensor,
            loss: Loss,
            [<Optional; DefaultParameterValue(null: FitOptions | null)>] options: FitOptions | null
        ) : FitResult =
        Gcp.Choose(data, Some(Input.given "loss" loss), options)

    static member private Choose(data: DataTensor, loss: Loss option, options: FitOptions | null) : FitResult =
        Automatic.fit (Input.given "data" data) loss (defaultIfNull (FitOptions()) options) (fun rank loss own ->
            Gcp.Fit(data, rank, loss, own))

    /// Fit, on a thread of its own and with a copy of the options. The token cancels the task; to stop early and keep
    /// the best model so far, use FitOptions.Cancellation.
    static member FitAsync
        (
            data: DataTensor,
            rank: int,
            loss: Loss,
            [<Optional; DefaultParameterValue(null: FitOptions | null)>] options: FitOptions | null,
            [<Optional; DefaultParameterValue(null: IProgress<FitProgress> | null)>] progress:
                IProgress<FitProgress> | null,
            [<Optional>] cancellationToken: CancellationToken
        ) : Task<FitResult> =
        ArgumentNullException.ThrowIfNull(data, nameof data)
        ArgumentNullException.ThrowIfNull(loss, nameof loss)
        Background.fitAsync options progress cancellationToken (fun own -> Gcp.Fit(data, rank, loss, own))

    /// The same for the fit that chooses the loss, the rank and the prior. FitProgress.Stage says what it is trying.
    static member FitAsync
        (
            data: DataTensor,
            [<Optional; DefaultParameterValue(null: FitOptions | null)>] options: FitOptions | null,
            [<Optional; DefaultParameterValue(null: IProgress<FitProgress> | null)>] progress:
                IProgress<FitProgress> | null,
            [<Optional>] cancellationToken: CancellationToken
        ) : Task<FitResult> =
        ArgumentNullException.ThrowIfNull(data, nameof data)
        Background.fitAsync options progress cancellationToken (fun own -> Gcp.Fit(data, own))

    /// The same under a given loss.
    static member FitAsync
        (
            data: DataTensor,
            loss: Loss,
            [<Optional; DefaultParameterValue(null: FitOptions | null)>] options: FitOptions | null,
            [<Optional; DefaultParameterValue(null: IProgress<FitProgress> | null)>] progress:
                IProgress<FitProgress> | null,
            [<Optional>] cancellationToken: CancellationToken
        ) : Task<FitResult> =
        ArgumentNullException.ThrowIfNull(data, nameof data)
        ArgumentNullException.ThrowIfNull(loss, nameof loss)
        Background.fitAsync options progress cancellationToken (fun own -> Gcp.Fit(data, loss, own))

    /// Checks the paper's assumptions, rules, lemmas and theorems for this data and these fit options.
    /// Cancelling it throws OperationCanceledException.
    static member Verify
        (
            data: DataTensor,
            rank: int,
            loss: Loss,
            [<Optional; DefaultParameterValue(null: FitOptions | null)>] options: FitOptions | null,
            [<Optional; DefaultParameterValue(null: VerifyOptions | null)>] verifyOptions: VerifyOptions | null
        ) : TheoryReport =
        ArgumentNullException.ThrowIfNull(data, nameof data)
        ArgumentNullException.ThrowIfNull(loss, nameof loss)
        let options = defaultIfNull (FitOptions()) options
        use problem = Problem.create data rank loss options
        Verification.run problem options (defaultIfNull (VerifyOptions()) verifyOptions)
