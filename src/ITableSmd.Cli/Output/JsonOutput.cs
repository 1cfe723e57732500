using System.Globalization;
using System.Numerics;
using System.Text.Json;

namespace ITableSmd.Cli;

/// <summary>Results as one JSON object on standard output.</summary>
internal static class JsonOutput
{
    /// <summary>Prints an object whose members <paramref name="write"/> adds; nothing if that throws.</summary>
    public static void Print(Action<Utf8JsonWriter> write)
    {
        using var buffer = new MemoryStream();
        using (var json = new Utf8JsonWriter(buffer, new JsonWriterOptions { Indented = true, NewLine = "\n" }))
        {
            json.WriteStartObject();
            write(json);
            json.WriteEndObject();
        }
        buffer.WriteByte((byte)'\n');
        using var output = Console.OpenStandardOutput();
        buffer.WriteTo(output);
    }

    /// <summary>A number, or null when it is absent or not finite, which JSON cannot say.</summary>
    public static void Number(this Utf8JsonWriter json, string name, double? value)
    {
        json.WritePropertyName(name);
        json.NumberValue(value);
    }

    public static void NumberValue(this Utf8JsonWriter json, double? value)
    {
        if (value is { } number && double.IsFinite(number))
            json.WriteNumberValue(number);
        else
            json.WriteNullValue();
    }

    /// <summary>A count with all its digits, however many.</summary>
    public static void Count(this Utf8JsonWriter json, string name, BigInteger value)
    {
        json.WritePropertyName(name);
        json.WriteRawValue(value.ToString(CultureInfo.InvariantCulture));
    }

    public static void Numbers(this Utf8JsonWriter json, string name, IEnumerable<double> values) =>
        json.Array(name, values, value => json.NumberValue(value));

    public static void Numbers(this Utf8JsonWriter json, string name, IEnumerable<int> values) =>
        json.Array(name, values, json.WriteNumberValue);

    public static void Strings(this Utf8JsonWriter json, string name, IEnumerable<string> values) =>
        json.Array(name, values, json.WriteStringValue);

    /// <summary>The library's warnings, in the tool's words.</summary>
    public static void Warnings(this Utf8JsonWriter json, IEnumerable<string> warnings) =>
        json.Strings("warnings", warnings.Select(FlagNames.In));

    /// <summary>An array of objects, whose members <paramref name="write"/> adds.</summary>
    public static void Objects<T>(this Utf8JsonWriter json, string name, IEnumerable<T> items, Action<T> write) =>
        json.Array(name, items, item =>
        {
            json.WriteStartObject();
            write(item);
            json.WriteEndObject();
        });

    private static void Array<T>(this Utf8JsonWriter json, string name, IEnumerable<T> items, Action<T> write)
    {
        json.WriteStartArray(name);
        foreach (var item in items)
            write(item);
        json.WriteEndArray();
    }
}
