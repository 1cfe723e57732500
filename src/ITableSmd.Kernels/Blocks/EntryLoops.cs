namespace ITableSmd.Kernels;

/// <summary>Loops over a block's entries that are long enough to share among threads.</summary>
internal static unsafe class EntryLoops<TV>
    where TV : unmanaged, ISimd<TV, double>
{
    public struct Extrapolation : IRangeLoop
    {
        public double* Now,
            Before,
            Target;
        public double Inertia,
            Keep;

        public readonly void Run(int first, int end)
        {
            Jit.OptimizeAtOnce(stackalloc byte[1]);
            var own = this;
            for (int at = first; at < end; at += TV.Count)
            {
                TV value = VectorMath<TV, double>.LoadSome(own.Now + at, end - at),
                    move = value - VectorMath<TV, double>.LoadSome(own.Before + at, end - at);
                TV floor = own.Keep > 0 ? value * TV.Of(own.Keep) : TV.Of(double.NegativeInfinity);
                VectorMath<TV, double>.StoreSome(
                    VectorMath<TV, double>.Max(TV.Fma(TV.Of(own.Inertia), move, value), floor),
                    own.Target + at,
                    end - at
                );
            }
        }
    }

    /// <summary>Over the rows of a block.</summary>
    public struct Scaling : IRangeLoop
    {
        public double* Block,
            RowFactors,
            ColumnFactors,
            Target;
        public long Rows,
            Rank;

        public readonly void Run(int first, int end)
        {
            Jit.OptimizeAtOnce(stackalloc byte[1]);
            var own = this;
            for (long r = 0; r < own.Rank; r++)
            for (int i = first; i < end; i += TV.Count)
            {
                TV value = TV.Of(own.ColumnFactors[r]);
                if (own.Block != null)
                    value *= VectorMath<TV, double>.LoadSome(own.Block + (r * own.Rows) + i, end - i);
                if (own.RowFactors != null)
                    value *= VectorMath<TV, double>.LoadSome(own.RowFactors + i, end - i);
                VectorMath<TV, double>.StoreSome(value, own.Target + (r * own.Rows) + i, end - i);
            }
        }
    }

    /// <summary>A null source stands for zeros.</summary>
    public readonly struct Copying(double[]? source, double[] target) : IRangeLoop
    {
        public void Run(int first, int end)
        {
            if (source is null)
                Array.Clear(target, first, end - first);
            else
                Array.Copy(source, first, target, first, end - first);
        }
    }
}
