namespace ITableSmd.Kernels;

/// <summary>A pass over a batch of fibers of the mode that is being updated.</summary>
internal sealed unsafe class FiberPass<TV, T>(FactorSet<T> factors, Panel<TV, T>[] panels, Team team) : IJob
    where TV : unmanaged, ISimd<TV, T>
{
    private FiberSource _source = null!;
    private FiberBatch _batch = null!;
    private FiberTrace? _trace;
    private Pass _pass;

    public double Run(FiberSource source, in Pass pass, FiberBatch batch, FiberTrace? trace)
    {
        _source = source;
        _pass = pass;
        _batch = batch;
        _trace = trace;
        factors.Columns(pass.Mode);
        int parts = team.PartsFor((double)batch.Count * factors.Height(pass.Mode) * (factors.Rank + 4));
        team.Run(this, parts);
        double value = 0;
        for (int part = 0; part < parts; part++)
        {
            value += panels[part].Value;
            if (pass.Sums is { } sums)
                panels[part].AddLaneSums(pass.Mode, pass.Scale, sums);
        }
        return pass.Scale * value;
    }

    public void Run(int part, int parts)
    {
        var panel = panels[part];
        panel.Begin(_pass.Mode, _pass);
        int end = (int)Team.Cut(_batch.Count, part + 1, parts);
        fixed (double* slopes = _trace?.Slopes)
            for (int fiber = (int)Team.Cut(_batch.Count, part, parts); fiber < end; )
            {
                double* traced = slopes == null ? null : slopes + ((long)fiber * factors.Sizes[_pass.Mode]);
                int count = 0;
                for (; fiber < end && count < Panel<TV, T>.Capacity; fiber++)
                    if (Locate(panel, count, fiber))
                        KhatriRaoRow(panel, count++, fiber);
                if (count > 0)
                    panel.Run(_source, _pass, count, traced);
            }
    }

    /// <summary>Finds a fiber's cells; false if it lies in another process's slab.</summary>
    private bool Locate(Panel<TV, T> panel, int slot, int fiber)
    {
        var coordinates = _batch.Coordinates;
        int order = factors.Sizes.Length,
            start = fiber * order;
        if (_source is not DenseView view)
        {
            var sparse = (SparseFibers)_source;
            panel.Starts[slot] = sparse.Bound(coordinates, start, after: false);
            panel.Ends[slot] = sparse.Bound(coordinates, start, after: true);
            return true;
        }
        long offset = 0;
        for (int n = 0; n < order; n++)
            offset += coordinates[start + n] * view.Strides[n];
        panel.Starts[slot] = offset;
        var slab = view.Slab;
        return slab.Mode == _pass.Mode || (uint)(coordinates[start + slab.Mode] - slab.Begin) < slab.End - slab.Begin;
    }

    private void KhatriRaoRow(Panel<TV, T> panel, int slot, int fiber)
    {
        var coordinates = _batch.Coordinates;
        int order = factors.Sizes.Length,
            mode = _pass.Mode;
        nint width = factors.Width;
        T* modelRow = panel.ModelRows + (slot * width),
            sumRow = panel.SumRows + (slot * width);
        for (nint r = 0; r < width; r += TV.Count)
        {
            TV product = TV.Of(1);
            for (int n = 0; n < order; n++)
                if (n != mode)
                    product *= TV.Load(factors.Rows(n) + (coordinates[(fiber * order) + n] * width) + r);
            TV.Store(product, modelRow + r);
            TV.Store(_pass.Form == RowForm.Squares ? product * product : product, sumRow + r);
        }
        if (_trace is not null)
            for (int r = 0; r < factors.Rank; r++)
                _trace.Rows[(fiber * factors.Rank) + r] = Scalar.ToDouble(modelRow[r]);
    }
}
