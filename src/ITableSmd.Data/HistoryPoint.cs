namespace ITableSmd;

/// <summary>The state of a fit at one moment.</summary>
/// <param name="Seconds">Time since the fit was called, its set-up and checks included.</param>
/// <param name="Passes">Work done, in readings of the stored data.</param>
/// <param name="Objective">Mean loss over the observed cells, plus the regularisers.</param>
public readonly record struct HistoryPoint(double Seconds, double Passes, double Objective);
