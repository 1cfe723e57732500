namespace ITableSmd

open System
open MathNet.Numerics.LinearAlgebra
open ITableSmd.Kernels

/// A factor with the model's weights spread evenly over the modes, and its transposed pseudo-inverse.
[<NoComparison; NoEquality>]
type internal DualFactor = { Factor: Matrix<float>; Dual: Matrix<float> }

module internal DualFactor =
    /// Directions of a Gram matrix of unit columns that are weaker than this are rounding.
    [<Literal>]
    let private Singular: float = 1e-13

    let ofModel (subject: Subject) : DualFactor[] =
        let model = subject.Model
        let sizes = subject.Scan.Norms |> Array.map (fun norm -> norm ** (1.0 / float model.Order))
        let diagonal (entries: float[]) : Matrix<float> = Matrix<float>.Build.DiagonalOfDiagonalArray entries
        let inverse (least: float) (value: float) : float = if value > least then 1.0 / value else 0.0

        let dualOf (mode: int) (block: float[]) : DualFactor =
            let signOf (r: int) : float =
                float (Math.Sign(if mode = 0 then model.Lambda[r] else Math.Abs model.Lambda[r]))

            let unit =
                Matrix<float>.Build.Dense(model.Sizes[mode], model.Rank, block)
                * diagonal (Array.init model.Rank signOf)

            let eigen = unit.TransposeThisAndMultiply(unit).Evd Symmetricity.Symmetric
            let inverses = diagonal [| for value in eigen.EigenValues -> inverse Singular value.Real |]
            let gramInverse = (eigen.EigenVectors * inverses).TransposeAndMultiply eigen.EigenVectors

            {
                Factor = unit * diagonal sizes
                Dual = unit * (gramInverse * diagonal (Array.map (inverse 0.0) sizes))
            }

        subject.Scan.UnitBlocks() |> Array.mapi dualOf

    /// The diagonal of A (AᵀA)⁺ Aᵀ.
    let leverages (dual: DualFactor) : float[] =
        dual.Factor.PointwiseMultiply(dual.Dual).RowSums().ToArray()
        |> Array.map (fun h -> Math.Clamp(h, 0.0, 1.0))

/// Bro and Kiers's core consistency, 100 (1 − ‖G − I‖²/R), where G is the least-squares Tucker core for the model's
/// factors and I has ones on its diagonal. G − I is the residual times each factor's pseudo-inverse; a missing cell has none.
[<Sealed>]
type internal CoreConsistency(subject: Subject, duals: DualFactor[]) =
    /// The most entries of a core.
    [<Literal>]
    static let LargestCore: float = 1e7

    let problem: Problem = subject.Problem
    let hasZeros: bool = Subject.hasAbsentZeros problem.Data
    let perUnit: float = 1.0 / problem.Loss.Mean 1.0
    let mutable sum: CoreSum option = None

    /// Why there is no figure, if there is none.
    static member Obstacle(problem: Problem) : string option =
        if problem.Order < 3 then
            Some "Core consistency needs three modes or more."
        elif not (problem.Formulas.Mean.IsModel || problem.Loss.Family.IsNegativeBinomial) then
            Some $"Core consistency needs a model on the data's own scale, and the {problem.Loss.Name} loss has a link."
        elif pown (float problem.Rank) problem.Order > LargestCore then
            Some $"Core consistency is left out, since the core would have {problem.Rank}^{problem.Order} entries."
        else
            None

    /// With absent zeros the data is summed, a missing cell as the model's value, and the model is subtracted at the end.
    member _.Add(cells: CellCursor) : unit =
        if sum.IsNone then
            sum <- Some(CoreSum(duals |> Array.map _.Dual.ToRowMajorArray(), problem.Rank, cells.SlowestFirst))

        let value (k: int) : float =
            if not hasZeros then perUnit * cells.Data[k] - cells.Model[k]
            elif cells.Weights[k] > 0.0 then perUnit * cells.Data[k]
            else cells.Model[k]

        sum.Value.Add(cells, Array.init cells.Count value)

    /// To be called once, after the last batch.
    member _.Finish() : float =
        match sum with
        | None -> nan
        | Some core ->
            if hasZeros then
                let projected = duals |> Array.map (fun each -> each.Dual.TransposeThisAndMultiply each.Factor)

                for r in 0 .. problem.Rank - 1 do
                    core.AddOuterProduct(projected |> Array.map _.Column(r).ToArray(), -1.0)

            100.0 * (1.0 - core.SquaredNorm() / float problem.Rank)
