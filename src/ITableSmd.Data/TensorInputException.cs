namespace ITableSmd;

/// <summary>Data, a file or options that cannot be used. The message says what, where and how to mend it.</summary>
public sealed class TensorInputException : Exception
{
    /// <summary>Creates the error with its message.</summary>
    public TensorInputException(string message)
        : base(message) { }

    /// <summary>Creates the error with its message and cause.</summary>
    public TensorInputException(string message, Exception innerException)
        : base(message, innerException) { }
}
