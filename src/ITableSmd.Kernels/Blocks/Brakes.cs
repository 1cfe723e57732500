namespace ITableSmd.Kernels;

/// <summary>
/// Curvature that a block's entries get on top of the metric's, where their steps overshoot. An entry that rests on a few
/// counts can have many times its expected curvature, and would swing about its optimum until the whole step was cut.
/// </summary>
/// <param name="Excess">Each entry's added curvature, as a multiple of the metric's.</param>
/// <param name="Slopes">Each entry's gradient before its last move, or 0 if that move was not downhill.</param>
/// <param name="Rule">How the excess follows the overshoots.</param>
internal sealed record Brakes(double[] Excess, double[] Slopes, BrakeRule Rule);

/// <param name="Overshoot">The share of a slope that may come back with the other sign.</param>
/// <param name="Tighten">Beyond it the curvature grows as the secant says, but by at most this factor.</param>
/// <param name="Release">Else it falls by this factor.</param>
/// <param name="Most">The greatest multiple of the metric's curvature.</param>
internal sealed record BrakeRule(double Overshoot, double Tighten, double Release, double Most)
{
    /// <summary>The next multiple of the metric's curvature.</summary>
    [MethodImpl(AggressiveInlining)]
    public TV Next<TV>(TV multiple, TV before, TV now)
        where TV : unmanaged, ISimd<TV, double>
    {
        TV one = TV.Of(1),
            returned = (default(TV) - (now / before)) & TV.Less(default, TV.Abs(before));
        TV secant = VectorMath<TV, double>.Min((one + returned) * TV.Of(1 / (1 + Overshoot)), TV.Of(Tighten));
        multiple *= TV.Select(TV.Less(TV.Of(Overshoot), returned), secant, TV.Of(1 / Release));
        return VectorMath<TV, double>.Min(VectorMath<TV, double>.Max(multiple, one), TV.Of(Most));
    }
}
