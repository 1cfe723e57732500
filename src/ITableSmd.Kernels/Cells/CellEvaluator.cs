namespace ITableSmd.Kernels;

/// <summary>Applies a <see cref="CellFunction"/> to runs of cells. One thread uses one evaluator.</summary>
internal sealed unsafe class CellEvaluator<TV, T>(Arena arena)
    where TV : unmanaged, ISimd<TV, T>
{
    /// <summary>Cells for each trip through the instructions: few enough to keep the registers in the first cache.</summary>
    private const int Run = 512;

    private CellFunction? _prepared;
    private T* _registers;
    private int _capacity;

    /// <summary>
    /// Overwrites m with the slopes and, unless <paramref name="values"/> is null, writes the values.
    /// <paramref name="count"/> is a whole number of vectors.
    /// </summary>
    public void Apply(CellFunction function, T* x, T* m, T* values, int count)
    {
        if (function.Fused != FusedLoss.None)
        {
            long origin = 0;
            FusedLosses<TV, T>.Apply(function, x, &origin, 1, count, m, values);
            return;
        }
        if (_prepared != function)
            Prepare(function);
        int last = values == null ? function.Slope : Math.Max(function.Slope, function.Value);
        for (int start = 0; start < count; start += Run)
        {
            int length = Math.Min(Run, count - start);
            T* data = x + start,
                model = m + start;
            for (int k = CellFunction.Inputs; k <= last; k++)
            {
                var step = function.Instructions[k - CellFunction.Inputs];
                if (!step.Constant.HasValue)
                    Execute(
                        step,
                        data,
                        At(step.First, data, model),
                        At(step.Second, data, model),
                        At(k, data, model),
                        length
                    );
            }
            if (values != null)
                Copy(At(function.Value, data, model), values + start, length);
            Copy(At(function.Slope, data, model), model, length);
        }
    }

    /// <summary>Zeroes the results where x is NaN, and multiplies the others by their weights, if any.</summary>
    public static void Weigh(T* x, T* weights, T* results, int count)
    {
        Jit.OptimizeAtOnce(stackalloc byte[1]);
        for (int at = 0; at < count; at += TV.Count)
        {
            TV data = TV.Load(x + at),
                result = TV.Load(results + at);
            if (weights != null)
                result *= TV.Load(weights + at);
            TV.Store(result & TV.Equal(data, data), results + at);
        }
    }

    private static void Copy(T* source, T* target, int count)
    {
        Jit.OptimizeAtOnce(stackalloc byte[1]);
        for (int at = 0; at < count; at += TV.Count)
            TV.Store(TV.Load(source + at), target + at);
    }

    /// <summary>Fills the result, and returns it.</summary>
    private static T* Execute(Instruction step, T* x, T* a, T* b, T* result, int count) =>
        step.Operation switch
        {
            Operation.Add => Map<Add>(a, b, result, count),
            Operation.Subtract => Map<Subtract>(a, b, result, count),
            Operation.Multiply => Map<Multiply>(a, b, result, count),
            Operation.Divide => Map<Divide>(a, b, result, count),
            Operation.Min => Map<Min>(a, b, result, count),
            Operation.Max => Map<Max>(a, b, result, count),
            Operation.Less => Map<Less>(a, b, result, count),
            Operation.Gate => Map<Gate>(a, b, result, count),
            Operation.Abs => Map<Abs>(a, b, result, count),
            Operation.Sqrt => Map<Sqrt>(a, b, result, count),
            Operation.Log => Map<Log>(a, b, result, count),
            Operation.Log1P => Map<Log1P>(a, b, result, count),
            Operation.Exp => Map<Exp>(a, b, result, count),
            Operation.ExpM1 => Map<ExpM1>(a, b, result, count),
            Operation.Call => Call(step.Call!, x, a, b, result, count),
        };

    private static T* Call(Func<double, double, double> call, T* x, T* a, T* b, T* result, int count)
    {
        for (int at = 0; at < count; at++)
            result[at] = Scalar.From<T>(
                double.IsNaN(Scalar.ToDouble(x[at])) ? 0 : call(Scalar.ToDouble(a[at]), Scalar.ToDouble(b[at]))
            );
        return result;
    }

    [MethodImpl(NoInlining)]
    private static T* Map<TOperator>(T* a, T* b, T* result, nint count)
        where TOperator : struct, IOperator
    {
        Jit.OptimizeAtOnce(stackalloc byte[1]);
        for (nint at = 0; at < count; at += TV.Count)
            TV.Store(TOperator.Invoke(TV.Load(a + at), TV.Load(b + at)), result + at);
        return result;
    }

    private T* At(int register, T* x, T* m) =>
        register == 0 ? x
        : register == 1 ? m
        : _registers + ((register - CellFunction.Inputs) * Run);

    private void Prepare(CellFunction function)
    {
        if (function.Instructions.Length > _capacity)
        {
            _capacity = 2 * function.Instructions.Length;
            _registers = arena.Take<T>(_capacity * Run);
        }
        for (int k = 0; k < function.Instructions.Length; k++)
            if (function.Instructions[k].Constant is double constant)
                for (int at = 0; at < Run; at += TV.Count)
                    TV.Store(TV.Of(constant), _registers + (k * Run) + at);
        _prepared = function;
    }

    private interface IOperator
    {
        static abstract TV Invoke(TV a, TV b);
    }

    private struct Add : IOperator
    {
        [MethodImpl(AggressiveInlining)]
        public static TV Invoke(TV a, TV b) => a + b;
    }

    private struct Subtract : IOperator
    {
        [MethodImpl(AggressiveInlining)]
        public static TV Invoke(TV a, TV b) => a - b;
    }

    private struct Multiply : IOperator
    {
        [MethodImpl(AggressiveInlining)]
        public static TV Invoke(TV a, TV b) => a * b;
    }

    private struct Divide : IOperator
    {
        [MethodImpl(AggressiveInlining)]
        public static TV Invoke(TV a, TV b) => a / b;
    }

    private struct Min : IOperator
    {
        [MethodImpl(AggressiveInlining)]
        public static TV Invoke(TV a, TV b) => VectorMath<TV, T>.Min(a, b);
    }

    private struct Max : IOperator
    {
        [MethodImpl(AggressiveInlining)]
        public static TV Invoke(TV a, TV b) => VectorMath<TV, T>.Max(a, b);
    }

    private struct Less : IOperator
    {
        [MethodImpl(AggressiveInlining)]
        public static TV Invoke(TV a, TV b) => TV.Less(a, b) & TV.Of(1);
    }

    private struct Gate : IOperator
    {
        [MethodImpl(AggressiveInlining)]
        public static TV Invoke(TV a, TV b) => TV.Select(TV.Equal(a, default), default, b);
    }

    private struct Abs : IOperator
    {
        [MethodImpl(AggressiveInlining)]
        public static TV Invoke(TV a, TV b) => TV.Abs(a);
    }

    private struct Sqrt : IOperator
    {
        [MethodImpl(AggressiveInlining)]
        public static TV Invoke(TV a, TV b) => TV.Sqrt(a);
    }

    private struct Log : IOperator
    {
        [MethodImpl(AggressiveInlining)]
        public static TV Invoke(TV a, TV b) => VectorMath<TV, T>.Log(a);
    }

    private struct Log1P : IOperator
    {
        [MethodImpl(AggressiveInlining)]
        public static TV Invoke(TV a, TV b) => VectorMath<TV, T>.Log1P(a);
    }

    private struct Exp : IOperator
    {
        [MethodImpl(AggressiveInlining)]
        public static TV Invoke(TV a, TV b) => VectorMath<TV, T>.Exp(a);
    }

    private struct ExpM1 : IOperator
    {
        [MethodImpl(AggressiveInlining)]
        public static TV Invoke(TV a, TV b) => VectorMath<TV, T>.ExpM1(a);
    }
}
