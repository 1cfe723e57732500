module ITableSmd.Tests.MirrorTests

open System
open Expecto
open MathNet.Numerics
open ITableSmd
open ITableSmd.Kernels

/// The rounding error of ψ(a) − ψ(b) − ψ′(b)(a − b), whose terms cancel where a is near b.
let private noiseOf (mirror: Mirror) a b =
    let bend = abs b * mirror.SecondDerivative b
    let slope = abs (mirror.Derivative b) + bend
    2e-15 * (abs (mirror.Value a) + abs (mirror.Value b) + slope * abs (a - b) + abs b * bend)

/// One step, by the F# definition and by the kernel at each vector width, whose last vector is not full.
let private everyStep (mirror: Mirror) kind centre gradient step lower upper =
    use team = new Team 1

    [
        yield "F#", Math.Clamp(mirror.Step(centre, gradient, step), lower, upper)

        for bits in [ 128; 256; 512 ] do
            let next, all = Array.zeroCreate 11, Array.create 11
            BlockKernels.Create(bits, team).MirrorStep(kind, all centre, all gradient, all step, lower, upper, next)
            for a in next -> $"{bits} bits", a
    ]

[<Tests>]
let tests =
    testList
        "mirrors"
        [
            for mirror, kind in
                [
                    Mirror.Euclidean, FusedMirror.Euclidean
                    Mirror.Entropy, FusedMirror.Entropy
                    Mirror.Burg, FusedMirror.Burg
                ] do
                forAll $"{mirror} has the divergence of its function" 300 {
                    let! scale = Any.scale
                    let! a = Any.entry scale mirror
                    let! b = Any.entry scale mirror
                    let! nearby = Draw.signed (Draw.magnitude 1e-6 2e-3)

                    for a in [ a; b * 1.0005; b * (1.0 + nearby) ] do
                        let definition = mirror.Value a - mirror.Value b - mirror.Derivative b * (a - b)
                        closeBeyond (noiseOf mirror a b) 1e-12 (mirror.Divergence(a, b)) definition "D"
                }

                forAll $"{mirror} has the derivatives that finite differences give" 300 {
                    let! scale = Any.scale
                    let! a = Any.entry scale mirror
                    let step = 1e-5 * (if a = 0.0 then 1.0 else abs a)
                    let slopeOf f = (f (a + step) - f (a - step)) / (2.0 * step)
                    // Entropy's ψ′ crosses 0, where the difference keeps an error of step² ψ‴.
                    let noise = 1e-9 * abs a * mirror.SecondDerivative a
                    closeBeyond noise 1e-6 (mirror.Derivative a) (slopeOf mirror.Value) "first"
                    closeBeyond 0.0 1e-6 (mirror.SecondDerivative a) (slopeOf mirror.Derivative) "second"
                }

                forAll $"{mirror} has the three-point identity" 300 {
                    let! scale = Any.scale
                    let! x = Any.entry scale mirror
                    let! y = Any.entry scale mirror
                    let! z = Any.entry scale mirror

                    let right =
                        mirror.Divergence(x, y)
                        + mirror.Divergence(y, z)
                        + (mirror.Derivative y - mirror.Derivative z) * (x - y)

                    let noise = noiseOf mirror x y + noiseOf mirror y z + noiseOf mirror x z
                    closeBeyond noise 1e-12 (mirror.Divergence(x, z)) right "identity"
                }

                forAll $"{mirror} steps to the minimiser of its subproblem, in F# and in every kernel" 100 {
                    let! centre = Draw.between 0.1 2.1
                    let! gradient = Draw.between -1.0 1.0
                    let! step = Draw.between 0.01 0.21
                    let subproblem a = gradient * a + mirror.Divergence(a, centre) / step
                    let shifted = Func<_, _>(fun a -> subproblem (abs a + 0.01))
                    let best = abs (FindMinimum.OfScalarFunctionConstrained(shifted, 0.0, 10.0, 1e-9)) + 0.01

                    for path, a in everyStep mirror kind centre gradient step 0.15 2.0 do
                        closeBeyond 0.0 1e-6 a (Math.Clamp(best, 0.15, 2.0)) path
                }

                forAll $"{mirror} steps meet the optimality condition at any scale" 500 {
                    let! centre = Any.entry Any.Extreme mirror
                    let! gradient = Any.real Any.Extreme
                    let! step = Any.positive Any.Extreme |> Draw.orSpecial [ 0.0 ]
                    let! lower, upper = Any.interval (Any.entry Any.Extreme mirror)
                    let target = mirror.Derivative centre - step * gradient

                    for path, a in everyStep mirror kind centre gradient step lower upper do
                        Expect.isTrue (lower <= a && a <= upper) $"{path}: {a} is within the bounds"
                        let slope = mirror.Derivative a - target

                        let unexplained =
                            if a = lower then min slope 0.0
                            elif a = upper then max slope 0.0
                            else slope

                        let size =
                            abs (mirror.Derivative centre) + abs (step * gradient) + abs a * mirror.SecondDerivative a

                        closeBeyond (1e-14 * size) 0.0 unexplained 0.0 $"{path}: the slope at {a}"
                }

            test "the paper's inertia is 0 until k = 1 and then c(k − 1)/(k + 2)" {
                Expect.equal
                    [ for k in [ 0L; 1L; 4L ] -> Inertia.Paper.Alpha k, Inertia.Paper.Beta k ]
                    [ 0.0, 0.0; 0.0, 0.0; 0.3, 0.4 ]
                    "values"

                Expect.equal (Inertia.Parse(string (Inertia.Constant(0.25, 0.5))).Beta 0L) 0.5 "parsed"
                refuses [ "α" ] (fun () -> Inertia.Ramped(1.5, 0.0))
            }
        ]
