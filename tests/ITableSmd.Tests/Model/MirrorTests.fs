module ITableSmd.Tests.MirrorTests

open System
open Expecto
open MathNet.Numerics
open ITableSmd
open ITableSmd.Kernels

let private points seed =
    let random = Random seed
    let next () = 0.1 + 2.0 * random.NextDouble()
    next (), next (), next ()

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
                property $"{mirror} has the divergence of its function" (fun (seed: int) ->
                    let a, b, _ = points seed

                    for a in [ a; b * 1.0005 ] do
                        close
                            1e-12
                            (mirror.Divergence(a, b))
                            (mirror.Value a - mirror.Value b - mirror.Derivative b * (a - b))
                            "D"

                    close
                        1e-6
                        (mirror.Derivative a)
                        (Differentiate.FirstDerivative(Func<_, _> mirror.Value, a))
                        "first derivative"

                    close
                        1e-6
                        (mirror.SecondDerivative a)
                        (Differentiate.FirstDerivative(Func<_, _> mirror.Derivative, a))
                        "second derivative")

                property $"{mirror} has the three-point identity" (fun (seed: int) ->
                    let x, y, z = points seed

                    let right =
                        mirror.Divergence(x, y)
                        + mirror.Divergence(y, z)
                        + (mirror.Derivative y - mirror.Derivative z) * (x - y)

                    close 1e-12 (mirror.Divergence(x, z)) right "identity")

                property
                    $"{mirror} steps to the minimiser of its subproblem, in F# and in every kernel"
                    (fun (seed: int) ->
                        let centre, pull, size = points seed
                        let gradient, step, lower, upper = pull - 1.1, size / 10.0, 0.15, 2.0
                        let subproblem a = gradient * a + mirror.Divergence(a, centre) / step

                        let best =
                            FindMinimum.OfScalarFunctionConstrained(
                                Func<_, _>(fun a -> subproblem (abs a + 0.01)),
                                0.0,
                                10.0,
                                1e-9
                            )
                            |> abs
                            |> (+) 0.01

                        let expected = Math.Clamp(best, lower, upper)
                        close 1e-6 (Math.Clamp(mirror.Step(centre, gradient, step), lower, upper)) expected "F#"
                        use team = new Team 1

                        for bits in [ 128; 256; 512 ] do
                            let next = Array.zeroCreate 11

                            BlockKernels
                                .Create(bits, team)
                                .MirrorStep(
                                    kind,
                                    Array.create 11 centre,
                                    Array.create 11 gradient,
                                    Array.create 11 step,
                                    lower,
                                    upper,
                                    next
                                )

                            allClose 1e-6 next (Array.create 11 expected) $"{bits} bits")

            test "the paper's inertia is 0 until k = 1 and then c(k − 1)/(k + 2)" {
                Expect.equal
                    [ for k in [ 0L; 1L; 4L ] -> Inertia.Paper.Alpha k, Inertia.Paper.Beta k ]
                    [ 0.0, 0.0; 0.0, 0.0; 0.3, 0.4 ]
                    "values"

                Expect.equal (Inertia.Parse(string (Inertia.Constant(0.25, 0.5))).Beta 0L) 0.5 "parsed"
                refuses [ "α" ] (fun () -> Inertia.Ramped(1.5, 0.0))
            }
        ]
