/// What a fit, a loaded model and a stream have in common.
module internal ITableSmd.Fitted

let record (model: IFittedModel) : FitRecord =
    let record = (Input.given "model" model).Record()
    let cp = Input.given "model" record.Model

    match record.Uncertainty, record.Prior with
    | NonNull sure, _ when sure.Variances.Rank <> cp.Rank || not (Shapes.Same(sure.Variances.Sizes, cp.Sizes)) ->
        Input.refuse "The uncertainty belongs to a model of another shape or rank. Leave it out."
    | _, NonNull prior when prior.Means.Length <> cp.Order || prior.Means[0].Length <> cp.Rank ->
        Input.refuse "The prior belongs to a model of another order or rank. Leave it out."
    | _ -> record

/// The loss says what a model's values mean, so it is never guessed. It is checked against the model.
let loss (record: FitRecord) : Loss =
    let loss =
        match record.Loss, record.LossName with
        | :? Loss as loss, _ -> loss
        | _, Null -> Input.refuse "The model's file does not record its loss. Name it with WithLoss."
        | _, NonNull name ->
            try
                Loss.Parse name
            with :? TensorInputException ->
                Input.refuse
                    $"The model's loss '{name}' is not built in, so its file holds only the name. Give it with WithLoss."

    ModelValues.check loss record.Model
    loss

let mode (model: CpModel) (name: string) : int = Labels.modeNamed model.Modes (Input.given "mode" name)

let requireCount (count: int) : unit =
    if count < 1 then
        Input.refuse $"The count is {count}. Ask for 1 or more rows."
