/// The kernels' passes on generated problems, against sums taken cell by cell.
module ITableSmd.Tests.PassPropertyTests

open System
open Expecto
open ITableSmd
open ITableSmd.Kernels

/// Factor entries whose products stay among the loss's model values.
let private entryFor scale (loss: Loss) order rank =
    let root (m: float) = (m / float rank) ** (1.0 / float order)

    match scale, loss.ModelDomain = ModelDomain.Real with
    | Any.Ordinary, true -> Draw.between -(root 3.0) (root 3.0)
    | Any.Ordinary, false -> Draw.between (root 0.05) (root 4.0)
    | Any.Extreme, true -> Draw.signed (Draw.magnitude (root 1e-24) (root (Any.reachOf loss / 2.0)))
    | Any.Extreme, false -> Draw.magnitude (root 1e-24) (root 1e12) |> Draw.orSpecial [ 0.0 ]

/// A sum, and a bound of what rounding may do to it.
type private Sum = { Value: float; Noise: float }

/// The weighted sums of the loss and of its gradient over some cells, where each operation errs by a share `rounding`.
let private naive rounding (problem: Problem) (cells: Any.Cells) (blocks: float[][]) mode (indices: int[][]) =
    let shape, sizes = cells.Shape, Array.map (Array.map abs) blocks
    let gradient = Array.create blocks[mode].Length { Value = 0.0; Noise = 0.0 }

    let add times (total: Sum) (part: Sum) =
        {
            Value = total.Value + times * part.Value
            Noise = total.Noise + abs times * part.Noise
        }

    let ofCell (index: int[]) (term: Term) =
        let given, m = problem.Data[index], Naive.modelAt shape blocks index
        let x, spread = (if Double.IsNaN given then 0.0 else given), Naive.modelAt shape sizes index
        let f x m = Term.evaluate x m term
        let weight = if Double.IsNaN given then 0.0 else cells.WeightAt index
        let moved = List.max [ for by in [ -rounding; rounding ] -> abs (f x (m + by * spread) - f x m) ]
        // Parts that cancel: those without x, the products within m, and x log(1 + m) against x log m.
        let whole = if problem.Loss.DataDomain = DataDomain.Real then spread else m

        let parts =
            abs (f x m)
            + abs (f 0.0 whole)
            + (if term.Equals problem.Formulas.Value then
                   abs x * log (2.0 + abs m)
               else
                   abs x / (1.0 + abs m))
        // A list of nonzeros counts every cell as a zero of weight 1, and takes the listed ones out again.
        let counted = if cells.Storage = Any.Nonzeros then max weight 1.0 else weight
        { Value = weight * f x m; Noise = counted * (moved + rounding * parts) }

    for index in indices do
        let slope = ofCell index problem.Formulas.Slope

        for r in 0 .. problem.Rank - 1 do
            let at = r * shape[mode] + index[mode]
            gradient[at] <- add (Naive.khatriRao shape blocks mode index r) gradient[at] slope

    let values = indices |> Array.map (fun index -> ofCell index problem.Formulas.Value)
    Array.reduce (add 1.0) values, gradient

let private passesAgree name (precision: PassPrecision) rounding scales cases =
    forAll name cases {
        let! loss = Any.loss
        let! shape = Any.shape 5 400
        let! rank = Draw.oneOf [ 1; 2; 3; 4; 5; 8; 9; 16; 17; 33 ]
        let! bits = Draw.oneOf [ 128; 256; 512 ]
        let! threads = Draw.integer 1 3
        let! mode = Draw.integer 0 (shape.Length - 1)
        let! fibers = Draw.integer 1 60
        let! scale = scales
        let! cells = Any.tensor scale loss shape
        let! factors = Any.model shape rank (entryFor scale loss shape.Length rank)

        use problem =
            Problem.create (cells.ToTensor()) rank loss (FitOptions(Threads = threads, VectorBits = bits))

        use objective = new Objective(problem, precision, false)
        objective.LoadAll factors.Blocks

        let all, batch = Naive.cells shape, FiberBatch(shape, fibers)

        let total =
            all
            |> Array.sumBy (fun index -> if Double.IsNaN problem.Data[index] then 0.0 else cells.WeightAt index)

        let sums = Array.create factors.Blocks[mode].Length nan

        let request =
            {
                Integrand = objective.Loss
                Mode = mode
                Sums = sums
                WantValue = true
                Draw = 0L
            }

        let agrees (divisor: float) what actual (expected: Sum) =
            closeBeyond (expected.Noise / divisor) rounding actual (expected.Value / divisor) what

        let value, gradient = naive rounding problem cells factors.Blocks mode all
        agrees total "the value" (objective.All(request, 1)) value
        Array.iter2 (agrees total "the gradient") sums gradient
        agrees total "the value alone" (objective.All({ request with Sums = null }, 1)) value

        batch.Draw(mode, fibers, Rng(1L, 1L))
        let sampled = batch.Numbers |> Array.take batch.Count |> Array.collect (Naive.fiber shape mode)
        let share = float sampled.Length / float all.Length
        objective.Fibers(request, batch, null) |> ignore

        Array.iter2
            (agrees (total * share) "the fibers' gradient")
            sums
            (snd (naive rounding problem cells factors.Blocks mode sampled))
    }

[<Tests>]
let tests =
    testList
        "kernels"
        [
            passesAgree "passes equal the naive sums on any problem" PassPrecision.Double 1e-13 Any.scale 500

            // Extreme values are beyond the range of a single.
            passesAgree "so do passes in single precision" PassPrecision.Single 1e-5 (Draw.oneOf [ Any.Ordinary ]) 200
        ]
