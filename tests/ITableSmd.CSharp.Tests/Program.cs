// The library as a C# program sees it, beside the namespaces that its names must not clash with.
using System.Numerics.Tensors;
using System.Reflection;
using ITableSmd;
using ITableSmd.Tests;
using MathNet.Numerics;
using MathNet.Numerics.LinearAlgebra;

var cells = new double[4, 5, 6];
for (int i = 0; i < 4; i++)
for (int j = 0; j < 5; j++)
for (int k = 0; k < 6; k++)
    cells[i, j, k] = (i + 1) * (j + 2) * (k + 3);
var data = DenseTensor.FromArray(cells);

(string Name, Func<bool> Holds)[] checks =
[
    ("a default fit reproduces a rank-one array", () =>
        Gcp.Fit(data, rank: 1, Loss.Poisson).Model[3, 4, 5].AlmostEqual(192, 1e-4)
    ),
    ("options take plain values and lambdas", () =>
    {
        int reports = 0;
        var options = new FitOptions
        {
            Method = Method.ITableSmd,
            Seed = 1,
            MaxPasses = 5,
            Estimator = Estimator.Sarah,
            Inertia = Inertia.Constant(0.1, 0.2),
            StepSize = 1e-3,
            Progress = _ => reports++,
            ModeRegularizers = { [0] = Regularizer.NonNegative },
        };
        return Gcp.Fit(data, 2, Loss.Gamma, options).StopReason == StopReason.PassLimit && reports > 0;
    }),
    ("a fit is awaited with a progress and a token, or with neither", () =>
    {
        using var stop = new CancellationTokenSource();
        var plain = Gcp.FitAsync(data, rank: 1, Loss.Poisson);
        var full = Gcp.FitAsync(
            data,
            1,
            Loss.Poisson,
            progress: new Progress<FitProgress>(),
            cancellationToken: stop.Token
        );
        return plain.Result.Model[3, 4, 5].AlmostEqual(192, 1e-4) && full.Result.Objective == plain.Result.Objective;
    }),
    ("a lambda is a loss", () =>
    {
        double scale = 2;
        var loss = Loss.FromFormula("scaled", (x, m) => scale * Math.Pow(x - m, 2), DataDomain.Real, ModelDomain.Real);
        return loss.Derivative(1, 4) == 12 && Gcp.Fit(data, 1, loss).Objective < 1e-8;
    }),
    ("a Tensor<T> is data, and factors are Math.NET matrices", () =>
    {
        var matrix = DenseTensor.FromTensor(Tensor.Create<float>([3, 6, 4, 8], [2, 2]));
        Matrix<double> factor = Gcp.Fit(matrix, 1, Loss.Gaussian).Model.Factor(0);
        return Math.Abs(factor[0, 0]).AlmostEqual(0.6, 1e-6)
            && new CpModel([factor, factor])[1, 1].AlmostEqual(0.64, 1e-6);
    }),
    ("no name clashes with Math.NET's or the tensor library's", () =>
    {
        string[] opened =
        [
            "MathNet.Numerics",
            "MathNet.Numerics.LinearAlgebra",
            "System.Numerics",
            "System.Numerics.Tensors",
        ];
        var theirs = new[] { typeof(Precision), typeof(Tensor) }
            .SelectMany(type => type.Assembly.GetExportedTypes())
            .Where(type => opened.Contains(type.Namespace));
        var ours = new[] { typeof(Gcp), typeof(CpModel) }.SelectMany(type => type.Assembly.GetExportedTypes());
        return !ours.Select(type => type.Name).Intersect(theirs.Select(type => type.Name)).Any();
    }),
    ("no class shows an F# type", () =>
    {
        var leaks = typeof(Gcp)
            .Assembly.GetExportedTypes()
            .Where(type => !IsFSharpModule(type))
            .SelectMany(type => type.GetMembers())
            .OfType<MethodBase>()
            .Where(ShowsFSharp)
            .ToList();
        leaks.ForEach(leak => Console.WriteLine($"{leak.DeclaringType}: {leak}"));
        return leaks.Count == 0;
    }),
];

return Runner.runActions("C#", checks.Select(check => (check.Name, Requiring(check.Holds))), args);

static Action Requiring(Func<bool> holds) => () => Expecto.Expect.isTrue(holds(), "the check holds");

static bool ShowsFSharp(MethodBase method) =>
    method
        .GetParameters()
        .Select(parameter => parameter.ParameterType)
        .Append((method as MethodInfo)?.ReturnType)
        .Any(type => $"{type}".Contains("Microsoft.FSharp") || $"{type}".Contains("System.Tuple"));

// Modules are the camelCase layer for F# callers.
static bool IsFSharpModule(Type type) =>
    type.GetCustomAttributesData()
        .Any(attribute =>
            attribute.AttributeType.Name == "CompilationMappingAttribute"
            && attribute.ConstructorArguments[0].Value is int kind
            && (kind & 31) == 7
        );
