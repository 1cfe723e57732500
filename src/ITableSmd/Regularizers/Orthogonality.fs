namespace ITableSmd

open System
open MathNet.Numerics.LinearAlgebra
open MathNet.Numerics.LinearAlgebra.Factorization

/// Columns at right angles. Signed ones are also given unit length, which makes the step a Procrustes problem, exact
/// whenever each column has one step size. Non-negative ones are orthogonal just when no row has two nonzeros.
[<Sealed>]
type internal Orthogonality() =
    /// The orthonormal matrix with the largest inner product with the block. A thin QR keeps the SVD small.
    let polar (block: float[]) (rows: int) : float[] =
        let largest = block |> Array.fold (fun most a -> Math.Max(most, Math.Abs a)) 1e-300

        if Double.IsFinite largest then
            let scaled =
                Matrix<float>.Build.Dense(rows, block.Length / rows, block |> Array.map (fun a -> a / largest))

            let qr = scaled.QR QRMethod.Thin
            let svd = qr.R.Svd true
            (qr.Q * (svd.U * svd.VT)).ToColumnMajorArray()
        else
            block

    let procrustes (problem: ProxProblem) (next: float[]) : unit =
        // A step of 0 pins its column, as a very short one does.
        let least = 1e-12 * (problem.Steps |> Array.fold (fun m t -> if t > 0.0 then Math.Min(m, t) else m) 1.0)

        let target (at: int) (centre: float) : float =
            centre / Math.Max(problem.Steps[at], least) - problem.Gradient[at]

        (polar (Array.mapi target problem.Centre) problem.Rows).CopyTo(next, 0)

    /// In each row, keeps the entry that gains most over being 0. One that cannot move keeps its place.
    let onePerRow (problem: ProxProblem) (next: float[]) : unit =
        for i in 0 .. problem.Rows - 1 do
            let mutable kept = i
            let mutable most = 0.0

            for at in i .. problem.Rows .. next.Length - 1 do
                let a = ScalarStep.convex (ScalarStep.entryOf problem at 0.0 0.0) 0.0 problem.Upper
                let gain = a * ((problem.Centre[at] - 0.5 * a) / problem.Steps[at] - problem.Gradient[at])
                next[at] <- a

                if gain > most then
                    kept <- at
                    most <- gain

            for at in i .. problem.Rows .. next.Length - 1 do
                if at <> kept then
                    next[at] <- 0.0

    interface IPenalty with
        member _.WeakConvexity: float = infinity
        member _.ByColumn: bool = false
        member _.Value(_: float[], _: int) : float = 0.0

        member _.Refusal(mirror: Mirror, uniformSteps: bool) : string option =
            if not (ScalarStep.isEuclidean mirror) then
                Some "right angles are a Euclidean notion. Use the gram or the euclidean mirror."
            elif not uniformSteps then
                Some
                    "it needs one step size for all entries. Use the constant or the lipschitz step rule, or the gram mirror."
            else
                None

        member _.Step(problem: ProxProblem, next: float[]) : unit =
            if problem.Lower >= 0.0 then onePerRow problem next else procrustes problem next

        member _.Feasible(block: float[], rows: int, lower: float, upper: float) : float[] =
            if lower >= 0.0 then
                let sparse = Array.copy block
                onePerRow (Columns.projection block rows 1.0 lower upper) sparse
                sparse
            elif block.Length / rows > rows then
                Input.refuse
                    $"A mode of size {rows} cannot hold {block.Length / rows} orthogonal columns. Lower the rank."
            else
                let nearest = polar block rows

                if Array.forall2 (fun (a: float) b -> Math.Abs(a - b) <= 1e-12) block nearest then
                    block
                else
                    nearest
