/// What the Gram metric adds to a start.
module internal ITableSmd.GramStart

open System
open ITableSmd.Kernels

/// Uniform factors spread a sparse tensor's mass over mostly empty rows; this gives each row its own share.
let private followMarginals (problem: Problem) (data: SparseTensor) (blocks: float[][]) : unit =
    for n in 0 .. problem.Order - 1 do
        let rows, shares = problem.Sizes[n], SliceScan.PositiveSums(data, n)
        problem.Group.Sum(Span shares)
        let columns = Array.create problem.Rank (float rows / problem.Survey.Totals.Sum)
        problem.Blocks.ScaleBlock(blocks[n], rows, shares, columns, blocks[n])

let random (problem: Problem) (configuration: Configuration) (withLevel: bool) (draws: Rng) : float[][] =
    let blocks = Start.random problem configuration withLevel draws

    match problem.Data with
    | :? SparseTensor as sparse when
        sparse.Absent = AbsentCells.Zero && not (Start.isCentred problem) && problem.Survey.Totals.Sum > 0.0
        ->
        followMarginals problem sparse blocks
    | _ -> ()

    blocks

/// As Start.makeFeasible, and with each component's scale where its regularisers cost least.
let makeFeasible (problem: Problem) (configuration: Configuration) (blocks: float[][]) : bool =
    let moved = Start.makeFeasible problem configuration blocks

    if not (Problem.isScaleFree problem) then
        let lower = Configuration.lowerBound problem configuration
        Balance.improve problem.Regularizers lower problem.Rank blocks (Problem.newBlocks problem) |> ignore

    moved

/// A component with a column of zeros has no gradient in its other columns, and with two such columns none at all. The
/// result has them drawn anew, except that the first free one is zero, so it is the same model with a way to grow.
/// Where every component is dead, all free factors are drawn anew. None if no component is dead.
let revived (problem: Problem) (configuration: Configuration) (blocks: float[][]) : float[][] option =
    let free, sizes = Problem.freeModes problem, problem.Sizes

    let isDead (r: int) : bool = free |> Array.exists (fun n -> ColumnKernels.IsZero(blocks[n], sizes[n], r))

    let dead = [ 0 .. problem.Rank - 1 ] |> List.filter isDead
    let allDead = dead.Length = problem.Rank

    if dead.IsEmpty || (not allDead && not (Problem.isScaleFree problem)) then
        None
    else
        let fresh, result =
            random problem configuration true (Rng(problem.Seed, Purpose.Start)), Array.map Array.copy blocks

        for n in free do
            for r in dead do
                Array.Copy(fresh[n], r * sizes[n], result[n], r * sizes[n], sizes[n])

                if n = free[0] && not allDead then
                    Array.Clear(result[n], r * sizes[n], sizes[n])

        makeFeasible problem configuration result |> ignore
        Some result

/// The modes whose zeros are lifted. Under a penalty, zeros are what the caller asked for.
let liftedModes (problem: Problem) : int[] =
    Problem.freeModes problem |> Array.filter (fun n -> problem.Regularizers[n].Penalty.IsNone)
