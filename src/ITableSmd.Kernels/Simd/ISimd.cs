[module: SkipLocalsInit]

namespace ITableSmd.Kernels;

/// <summary>A vector of floats or doubles. Each kernel is written once against this, for every width.</summary>
internal unsafe interface ISimd<TV, T>
    where TV : unmanaged, ISimd<TV, T>
{
    static abstract int Count { get; }

    /// <summary>How many vectors wide a six-row tile can be and still stay in registers.</summary>
    static abstract int TileWidth { get; }

    static abstract TV Load(T* source);
    static abstract void Store(TV value, T* target);
    static abstract TV Broadcast(T value);
    static abstract TV Of(double value);

    static abstract TV operator +(TV a, TV b);

    static abstract TV operator -(TV a, TV b);

    static abstract TV operator *(TV a, TV b);

    static abstract TV operator /(TV a, TV b);

    static abstract TV operator &(TV a, TV b);

    static abstract TV operator |(TV a, TV b);

    /// <summary>a × b + c.</summary>
    static abstract TV Fma(TV a, TV b, TV c);

    /// <summary>1/a to a unit or two in the last place, for a that is finite and not 0.</summary>
    static abstract TV Reciprocal(TV a);
    static abstract TV Sqrt(TV a);
    static abstract TV Abs(TV a);
    static abstract TV Less(TV a, TV b);
    static abstract TV Equal(TV a, TV b);
    static abstract TV Select(TV mask, TV whenSet, TV otherwise);

    /// <summary>Shifts each lane's bits left by the width of the mantissa.</summary>
    static abstract TV IntoExponent(TV a);

    /// <summary>Shifts each lane's bits right by the width of the mantissa.</summary>
    static abstract TV FromExponent(TV a);

    /// <summary>Writes the sum of each vector's lanes to four consecutive numbers.</summary>
    static abstract void StoreSums(TV a, TV b, TV c, TV d, T* target);
    static abstract double Sum(TV a);
}
