namespace ITableSmd.Kernels;

/// <summary>Sums over a column of a, a², v, log v, curvature × a² and curvature × v, where v is an entry's variance.</summary>
internal readonly record struct NormalSums(
    double Entries,
    double Squares,
    double Variances,
    double LogVariances,
    double Signal,
    double Blur
);

/// <summary>Mean-field updates of a block under a normal prior. Noise is the dispersion over the data's total weight.</summary>
internal static class NormalRows
{
    /// <summary>
    /// An entry's precision is inflation × curvature/noise + 1/(the prior's variance). The inflation beyond 1 pulls it
    /// towards 0, and the prior towards its mean.
    /// </summary>
    public static void Pull(PriorBlock prior, double noise, double[] point, double[] curvature, double[] gradient)
    {
        prior.Require(point, curvature, gradient);
        double[] pulls = prior.Pulls,
            ridges = prior.Ridges,
            variances = prior.Variances;
        for (int r = 0, rows = prior.Rows; r < prior.Rank; r++)
        {
            if (prior.Inflations[r] == 0)
            {
                prior.Silence(r, 0, rows, curvature, gradient);
                continue;
            }
            double excess = prior.Inflations[r] - 1,
                precision = noise / prior.Spreads[r],
                mean = prior.Means[r];
            for (int at = r * rows; at < (r + 1) * rows; at++)
            {
                ridges[at] = (excess * curvature[at]) + precision;
                pulls[at] = (ridges[at] * point[at]) - (precision * mean);
                variances[at] = noise / (curvature[at] + ridges[at]);
                gradient[at] += pulls[at];
            }
        }
    }

    public static NormalSums Sum(PriorBlock prior, int column, double[] block, double[] curvature)
    {
        double entries = 0,
            squares = 0,
            variances = 0,
            logs = 0,
            signal = 0,
            blur = 0;
        for (int at = column * prior.Rows; at < (column + 1) * prior.Rows; at++)
        {
            double a = block[at],
                v = prior.Variances[at];
            entries += a;
            squares += a * a;
            variances += v;
            logs += Math.Log(v);
            signal += curvature[at] * a * a;
            blur += curvature[at] * v;
        }
        return new(entries, squares, variances, logs, signal, blur);
    }
}
