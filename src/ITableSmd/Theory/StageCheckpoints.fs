/// A certified fit's checkpoint: that of the stage's run, with the stage and the earlier history beside it. The names
/// are part of the file format.
module internal ITableSmd.StageCheckpoints

open System.Collections.Generic
open ITableSmd.Stages
open ITableSmd.Descents

let private withSeed (seed: int64) (checkpoint: Checkpoint) : Dictionary<string, string> =
    let settings = Dictionary<string, string>(checkpoint.Settings)
    settings["seed"] <- Input.show (float seed)
    settings

/// Each stage draws from a seed of its own, beyond those that a caller can give.
let seedOf (problem: Problem) (stageNumber: int) : int64 = problem.Seed + (int64 stageNumber <<< 32)

let wrap (problem: Problem) (stage: Stage) (past: Past) (model: CpModel) (ofRun: Checkpoint) : Checkpoint =
    let state = Dictionary<string, float[]>(ofRun.State)

    let put (name: string) : float[][] -> unit =
        Array.iteri (fun n block -> state[$"stage-{name}.{n}"] <- Array.copy block)

    let least = past.Best |> Option.map snd |> Option.defaultValue infinity

    state["stage"] <-
        [| float stage.Number; stage.Region.Factor; float past.DescentFrom; float past.StartsLeft; least |]

    state["stage-history"] <-
        past.History |> Array.collect (fun point -> [| point.Seconds; point.Passes; point.Objective |])

    put "origin" stage.Origin
    put "low" (stage.Box |> Array.map (Array.map _.Low))
    put "high" (stage.Box |> Array.map (Array.map _.High))
    past.Best |> Option.iter (fst >> put "best")
    Checkpoint(model, ofRun.DataFingerprint, withSeed problem.Seed ofRun, state)

/// The stage, what came before it, and its run's checkpoint; nothing for a checkpoint without stages.
let unwrap (problem: Problem) (saved: Checkpoint) : (Stage * Past * Checkpoint) option =
    let blocks (name: string) : float[][] =
        Array.init problem.Order (fun n ->
            match saved.State.TryGetValue $"stage-{name}.{n}" with
            | true, values when values.Length = problem.BlockLength n -> values
            | _ ->
                Input.refuse "The checkpoint was made from other data or at another rank. Repeat those, or start anew.")

    match saved.State.TryGetValue "stage", saved.State.TryGetValue "stage-history" with
    | (false, _), (false, _) -> None
    | (true, [| number; factor; descentFrom; startsLeft; least |]), (true, points) when
        points.Length % 3 = 0 && descentFrom >= 0.0 && 3.0 * descentFrom <= float points.Length
        ->
        let seed = saved.Settings.GetValueOrDefault("seed", "unset")

        if seed <> Input.show (float problem.Seed) then
            Input.refuse
                $"The checkpoint was made with seed = {seed}, but this fit has {problem.Seed}. Repeat the checkpoint's settings."

        let stage =
            {
                Number = int number
                Region = Region.Around factor
                Origin = blocks "origin"
                Box = Array.map2 (Array.map2 Intervals.between) (blocks "low") (blocks "high")
            }

        let past =
            {
                History = points |> Array.chunkBySize 3 |> Array.map (fun p -> HistoryPoint(p[0], p[1], p[2]))
                DescentFrom = int descentFrom
                Best = if least < infinity then Some(blocks "best", least) else None
                StartsLeft = int startsLeft
            }

        // The run must not take an earlier descent's model for its own start.
        let start = Problem.modelOf problem stage.Origin

        Some(
            stage,
            past,
            Checkpoint(start, saved.DataFingerprint, withSeed (seedOf problem stage.Number) saved, saved.State)
        )
    | _ -> Input.refuse "The checkpoint's stage is damaged. Start the fit anew."

/// Release 0.1.0 ran one stage, with constants of its own. Its run goes on with the step and the batch that it proved.
let asSaved (options: FitOptions) (saved: Checkpoint) (plan: Plan) : Plan =
    let run = plan.Configuration

    let numbers (name: string) : float[] =
        saved.Settings.GetValueOrDefault(name, "").Split ',' |> Array.choose Input.(|Number|_|)

    match numbers "stepSize", numbers "backtrack" with
    | [| step |], [| delta; epsilon; lower |] ->
        let batch =
            numbers "batchSize" |> Array.tryExactlyOne |> Option.map int |> Option.defaultValue run.BatchSize

        { plan with
            Configuration =
                { run with
                    StepSize = options.StepSize.GetValueOrDefault step
                    BatchSize = options.BatchSize.GetValueOrDefault batch
                    Backtrack = Some(ExtrapolationBound(delta, epsilon, lower))
                }
        }
    | _ -> plan
