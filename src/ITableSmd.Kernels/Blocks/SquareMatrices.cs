using System.Numerics;
using System.Runtime.InteropServices;

namespace ITableSmd.Kernels;

/// <summary>Arithmetic on symmetric rank × rank matrices.</summary>
internal static class SquareMatrices
{
    /// <summary>A pivot that rounding has wiped out is replaced by this share of its diagonal entry.</summary>
    private const double LeastPivot = 1e-14;

    /// <summary>Keeps the diagonal positive where a column is all zeros.</summary>
    private const double Tiny = 1e-200;

    /// <summary>The entries of a lower triangle, which is also where the next row would begin.</summary>
    public static int Pairs(int size) => size * (size + 1) / 2;

    /// <summary>The lower triangle, row by row.</summary>
    public static double[] Triangle(int size, double[] matrix)
    {
        var triangle = new double[Pairs(size)];
        for (int r = 0; r < size; r++)
            Array.Copy(matrix, r * size, triangle, Pairs(r), r + 1);
        return triangle;
    }

    /// <summary>From a block that has a triangle in each row, the block of their diagonals.</summary>
    public static void Diagonals(double[] triangles, int rows, double[] diagonals)
    {
        for (int r = 0; r < diagonals.Length / rows; r++)
            Array.Copy(triangles, (Pairs(r) + r) * rows, diagonals, r * rows, rows);
    }

    public static void Diagonal(double[] matrix, double[] diagonal)
    {
        for (int r = 0; r < diagonal.Length; r++)
            diagonal[r] = matrix[r * (diagonal.Length + 1)];
    }

    public static double DiagonalDot(int size, double[] a, double[] b)
    {
        double sum = 0;
        for (int at = 0; at < size * size; at += size + 1)
            sum += a[at] * b[at];
        return sum;
    }

    /// <summary>Copies the matrix with its diagonal times 1 + damping.</summary>
    public static void Damp(int size, double[] matrix, double damping, double[] damped)
    {
        matrix.CopyTo(damped, 0);
        for (int r = 0; r < size; r++)
            damped[r * (size + 1)] = ((1 + damping) * matrix[r * (size + 1)]) + Tiny;
    }

    public static void AddToDiagonal(int size, double[] matrix, double amount)
    {
        for (int at = 0; at < size * size; at += size + 1)
            matrix[at] += amount;
    }

    /// <summary>Gershgorin's bound on the eigenvalues of the matrix scaled to a unit diagonal.</summary>
    public static double Overlap(int size, double[] matrix)
    {
        double most = 0;
        for (int r = 0; r < size; r++)
        {
            double sum = 0;
            for (int s = 0; s < size; s++)
                sum +=
                    Math.Abs(matrix[(r * size) + s])
                    / Math.Sqrt(matrix[r * (size + 1)])
                    / Math.Sqrt(matrix[s * (size + 1)]);
            most = Math.Max(most, sum);
        }
        return most;
    }

    /// <summary>
    /// Inverts a positive definite matrix by symmetric Gauss-Jordan sweeps, which leave minus the inverse in the lower
    /// triangle.
    /// </summary>
    public static void Invert(int size, double[] matrix, double[] inverse)
    {
        matrix.CopyTo(inverse, 0);
        Span<double> column = stackalloc double[size];
        for (int k = 0; k < size; k++)
        {
            for (int i = 0; i < size; i++)
                column[i] = inverse[Lower(i, k)];
            double pivot = 1 / Math.Max(column[k], LeastPivot * matrix[(k * size) + k]);
            // Running past the diagonal to the end of a vector changes nothing that is read.
            for (int i = 0; i < size; i++)
                Subtract(
                    column[i] * pivot,
                    column,
                    inverse.AsSpan(i * size, Math.Min(size, (i | (Vector<double>.Count - 1)) + 1))
                );
            for (int i = 0; i < size; i++)
                inverse[Lower(i, k)] = i == k ? -pivot : column[i] * pivot;
        }
        for (int r = 0; r < size; r++)
        for (int s = 0; s <= r; s++)
            inverse[(s * size) + r] = inverse[(r * size) + s] = -inverse[(r * size) + s];

        int Lower(int r, int s) => r >= s ? (r * size) + s : (s * size) + r;
    }

    [MethodImpl(AggressiveInlining)]
    private static void Subtract(double factor, Span<double> source, Span<double> target)
    {
        var from = MemoryMarshal.Cast<double, Vector<double>>(source);
        var to = MemoryMarshal.Cast<double, Vector<double>>(target);
        for (int v = 0; v < to.Length; v++)
            to[v] -= factor * from[v];
        for (int j = to.Length * Vector<double>.Count; j < target.Length; j++)
            target[j] -= factor * source[j];
    }
}
