using System.Numerics.Tensors;

namespace ITableSmd.Kernels;

/// <summary>
/// Turns the variances that a model is saved with into an anchor's weights, and back. A weight is a curvature of the summed
/// loss: noise/variance under normal pulls, and noise × entry/variance under gamma ones.
/// </summary>
/// <param name="IsGamma">Which pulls.</param>
/// <param name="Noise">The dispersion, times the prior's strength.</param>
internal readonly record struct Evidence(bool IsGamma, double Noise)
{
    private const double Rounding = 1e-9;

    /// <summary>The weight of an entry with this mean and variance; 0 where they do not tell.</summary>
    public double Weight(double mean, double variance) =>
        Noise * (IsGamma ? mean : 1) / variance is > 0 and < double.PositiveInfinity and var weight ? weight : 0;

    /// <summary>
    /// The weights of a block's entries, 0 where they are unknown, and the most that each can be. A fit
    /// cuts a variance at its column's mean square, and then it only bounds the weight.
    /// </summary>
    public (double[] Known, double[] Most) Weights(double[] block, double[] variances, int rank)
    {
        var (known, most, rows) = (new double[block.Length], new double[block.Length], block.Length / rank);
        for (int r = 0; r < rank; r++)
        {
            double cut = TensorPrimitives.SumOfSquares<double>(block.AsSpan(r * rows, rows)) / rows;
            for (int at = r * rows; at < (r + 1) * rows; at++)
            {
                double weight = Weight(block[at], variances[at]);
                bool isCut = weight > 0 && Math.Abs(variances[at] - cut) <= Rounding * cut;
                (known[at], most[at]) = isCut ? (0, weight) : (weight, double.PositiveInfinity);
            }
        }
        return (known, most);
    }

    /// <summary>
    /// Fills in the columns of which no weight is known, each with a multiple of the curvature of a block that begins with
    /// the same rows.
    /// </summary>
    public static void Guess(double[] weights, double[] curvature, double[] multiples)
    {
        var (rows, all) = (weights.Length / multiples.Length, curvature.Length / multiples.Length);
        for (int r = 0; r < multiples.Length; r++)
            if (!weights.AsSpan(r * rows, rows).ContainsAnyExcept(0))
                for (int i = 0; i < rows; i++)
                    weights[(r * rows) + i] = Math.Max(0, multiples[r] * curvature[(r * all) + i]);
    }

    /// <summary>
    /// Fills in the weights of 0, as an entry at its bound has: by the mean of the others in its column, times how the
    /// others in its row compare with theirs. Returns those means.
    /// </summary>
    public static double[] Complete(double[] weights, double[] most, int rank)
    {
        var (means, rows) = (new double[rank], weights.Length / rank);
        for (int r = 0; r < rank; r++)
        {
            int known = 0;
            foreach (double weight in weights.AsSpan(r * rows, rows))
                (means[r], known) = (means[r] + weight, known + (weight > 0 ? 1 : 0));
            means[r] /= Math.Max(1, known);
        }
        for (int i = 0; i < rows; i++)
        {
            var (ratios, known) = (0.0, 0);
            for (int r = 0; r < rank; r++)
                if (weights[(r * rows) + i] > 0)
                    (ratios, known) = (ratios + (weights[(r * rows) + i] / means[r]), known + 1);
            for (int r = 0; r < rank; r++)
                if (weights[(r * rows) + i] == 0)
                    weights[(r * rows) + i] = Math.Min(
                        most[(r * rows) + i],
                        means[r] * (known > 0 ? ratios / known : 1)
                    );
        }
        return means;
    }

    /// <summary>
    /// Sets one column of an anchor. The old rows come first. Their distribution is raised to the power
    /// <paramref name="kept"/>, and the prior to the rest. A new row has the prior, and a past of zeros of the given weight.
    /// </summary>
    public static void Pull(
        Anchor anchor,
        int column,
        (double[] Block, double[] Weights) old,
        (double Mean, double Weight) prior,
        double zeros,
        double kept
    )
    {
        int oldRows = old.Block.Length / anchor.Rank;
        for (int i = 0, at = column * anchor.Rows; i < anchor.Rows; i++, at++)
        {
            bool isOld = i < oldRows;
            double centre = isOld ? old.Block[(column * oldRows) + i] : 0,
                whole = isOld ? old.Weights[(column * oldRows) + i] : zeros,
                own = isOld ? Math.Min(whole, prior.Weight) : 0,
                renewed = (isOld ? 1 - kept : 1) * prior.Weight,
                both = (kept * own) + renewed;
            anchor.Centre[at] = centre;
            anchor.Past[at] = kept * (whole - own);
            anchor.Prior[at] = both;
            anchor.Typical[at] = renewed > 0 ? centre + ((prior.Mean - centre) * renewed / both) : centre;
        }
    }

    /// <summary>
    /// For each column, its entries' variances over their squares, both summed by the weight of the data in them. The block
    /// is held by its anchor, and by new data of this curvature.
    /// </summary>
    public double[] Blurs(Anchor anchor, double[] block, double[] curvature)
    {
        var (variances, blurs) = (Variances(anchor, block, curvature), new double[anchor.Rank]);
        for (int r = 0; r < anchor.Rank; r++)
        {
            var (spread, signal) = (0.0, 0.0);
            for (int at = r * anchor.Rows; at < (r + 1) * anchor.Rows; at++)
            {
                double weight = anchor.Past[at] + Math.Max(0, curvature[at]);
                (spread, signal) = (spread + (weight * variances[at]), signal + (weight * block[at] * block[at]));
            }
            blurs[r] = signal > 0 ? spread / signal : 0;
        }
        return blurs;
    }

    /// <summary>The variances of a block that its anchor holds, and new data of this curvature.</summary>
    public double[] Variances(Anchor anchor, double[] block, double[] curvature)
    {
        var variances = new double[block.Length];
        for (int at = 0; at < block.Length; at++)
        {
            double weight = anchor.Past[at] + anchor.Prior[at] + Math.Max(0, curvature[at]);
            variances[at] = weight > 0 ? Noise * (IsGamma ? block[at] : 1) / weight : 0;
        }
        return variances;
    }
}
