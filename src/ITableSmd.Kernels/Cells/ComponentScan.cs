namespace ITableSmd.Kernels;

/// <summary>The size of each component of a model, and the cell where it is largest.</summary>
internal sealed class ComponentScan
{
    private readonly CpModel _model;

    public ComponentScan(CpModel model)
    {
        _model = model;
        Lengths = new double[model.Order][];
        PeakRows = new int[model.Order][];
        Norms = new double[model.Rank];
        Peaks = new double[model.Rank];
        for (int r = 0; r < model.Rank; r++)
        {
            Norms[r] = Peaks[r] = Math.Abs(model.Lambda[r]);
            IsSigned |= model.Lambda[r] < 0;
        }
        for (int n = 0; n < model.Order; n++)
        {
            (Lengths[n], PeakRows[n]) = (new double[model.Rank], new int[model.Rank]);
            for (int r = 0; r < model.Rank; r++)
            {
                var column = model.Column(n, r);
                var (squares, peak, isSigned) = (0.0, 0.0, false);
                for (int i = 0; i < column.Length; i++)
                {
                    squares += column[i] * column[i];
                    isSigned |= column[i] < 0;
                    if (Math.Abs(column[i]) > peak)
                        (peak, PeakRows[n][r]) = (Math.Abs(column[i]), i);
                }
                Norms[r] *= Lengths[n][r] = Math.Sqrt(squares);
                Peaks[r] *= peak;
                IsSigned |= isSigned;
            }
        }
        for (int r = 0; r < model.Rank; r++)
            (LargestNorm, LargestPeak) = (Math.Max(LargestNorm, Norms[r]), Math.Max(LargestPeak, Peaks[r]));
    }

    /// <summary>The length of each column, by mode and component.</summary>
    public double[][] Lengths { get; }

    /// <summary>The row of each column's largest magnitude, by mode and component.</summary>
    public int[][] PeakRows { get; }

    /// <summary>Each component's Frobenius norm.</summary>
    public double[] Norms { get; }

    /// <summary>Each component's largest magnitude in any cell.</summary>
    public double[] Peaks { get; }

    public double LargestNorm { get; }
    public double LargestPeak { get; }

    /// <summary>Whether any entry or weight is negative.</summary>
    public bool IsSigned { get; }

    /// <summary>The cosines between the components as tensors, rank × rank; 0 with a component that is zero.</summary>
    public double[] Congruences(BlockKernels kernels)
    {
        int rank = _model.Rank;
        double[] cosines = new double[rank * rank],
            gram = new double[rank * rank];
        for (int r = 0; r < rank; r++)
        for (int s = 0; s < rank; s++)
            cosines[(r * rank) + s] = (_model.Lambda[r] < 0) == (_model.Lambda[s] < 0) ? 1 : -1;
        for (int n = 0; n < _model.Order; n++)
        {
            kernels.Gram(_model.Blocks[n], _model.Sizes[n], rank, null, gram);
            for (int r = 0; r < rank; r++)
            for (int s = 0; s < rank; s++)
                cosines[(r * rank) + s] *=
                    Norms[r] > 0 && Norms[s] > 0 ? gram[(r * rank) + s] / Lengths[n][r] / Lengths[n][s] : 0;
        }
        return cosines;
    }

    /// <summary>The greatest sum, for any component, of the sizes of its negative congruences.</summary>
    public double GreatestOpposition(double[] congruences)
    {
        double greatest = 0;
        for (int r = 0; r < _model.Rank; r++)
        {
            double sum = 0;
            foreach (double cosine in congruences.AsSpan(r * _model.Rank, _model.Rank))
                sum -= Math.Min(cosine, 0);
            greatest = Math.Max(greatest, sum);
        }
        return greatest;
    }

    /// <summary>For each component, the sum over the rows of its unit column's square times the block's entry.</summary>
    public double[] WeighBySquares(int mode, double[] block)
    {
        var sums = new double[_model.Rank];
        for (int r = 0, at = 0; r < sums.Length; r++)
            foreach (double entry in _model.Column(mode, r))
                sums[r] += entry / Lengths[mode][r] * (entry / Lengths[mode][r]) * block[at++];
        return sums;
    }

    /// <summary>
    /// The squares of a component's unit column in the rows where the block's entry is under a limit, and 0 in the
    /// others. A row of the block that is 0 for every component is a slice with no cell at all, and is left out.
    /// </summary>
    public double[] BlindRows(int mode, int component, double[] block, double limit)
    {
        var column = _model.Column(mode, component);
        var squares = new double[column.Length];
        for (int i = 0; i < column.Length; i++)
        {
            if (block[(component * column.Length) + i] >= limit)
                continue;
            for (int r = 0; r < _model.Rank && squares[i] == 0; r++)
                if (block[(r * column.Length) + i] > 0)
                    squares[i] = Math.Pow(column[i] / Lengths[mode][component], 2);
        }
        return squares;
    }

    /// <summary>The factors with columns of unit length; a column of zeros stays so.</summary>
    public double[][] UnitBlocks()
    {
        var blocks = new double[_model.Order][];
        for (int n = 0; n < blocks.Length; n++)
        {
            blocks[n] = (double[])_model.Blocks[n].Clone();
            for (int r = 0; r < _model.Rank; r++)
                if (Lengths[n][r] > 0)
                    ColumnKernels.ScaleColumn(blocks[n], _model.Sizes[n], r, 1 / Lengths[n][r]);
        }
        return blocks;
    }
}
