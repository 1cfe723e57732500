using System.Reflection;
using System.Text.RegularExpressions;

namespace ITableSmd.Surface.Tests;

/// <summary>A line for each public type and member, with all that a caller can depend on.</summary>
internal static partial class LibrarySurface
{
    private const BindingFlags Declared =
        BindingFlags.Public | BindingFlags.Instance | BindingFlags.Static | BindingFlags.DeclaredOnly;

    public static IEnumerable<string> Lines(DirectoryInfo folder) =>
        folder
            .GetFiles("ITableSmd*.dll")
            .Where(file => !file.Name.Contains(".Tests.") && !file.Name.Contains(".Cli."))
            .SelectMany(file => Assembly.LoadFrom(file.FullName).GetExportedTypes())
            .SelectMany(type =>
                type.GetMembers(Declared)
                    .Select(Describe)
                    .OfType<string>()
                    .Concat(Kinds(type))
                    .Select(text => $"{type.FullName}: {text}")
            );

    private static IEnumerable<string> Kinds(Type type) =>
        [
            $"in {type.Assembly.GetName().Name}",
            .. type.IsEnum
                ? []
                : type.GetInterfaces()
                    .Append(type.BaseType)
                    .OfType<Type>()
                    .Where(basis => basis.IsVisible && basis != typeof(object))
                    .Select(basis => $"is {Name(basis)}"),
            // A new member of an interface breaks its implementers.
            .. type.IsInterface ? [$"has {type.GetMethods().Length} members"] : Array.Empty<string>(),
        ];

    private static string? Describe(MemberInfo member) =>
        member switch
        {
            FieldInfo { IsSpecialName: true } => null,
            FieldInfo field => field.IsLiteral
                ? $"{field.Name} = {field.GetRawConstantValue()}"
                : $"{field.Name} {Name(field.FieldType)}",
            MethodInfo method =>
                $"{(method.IsStatic ? "static " : "")}{method.Name}({Parameters(method)}) {Name(method.ReturnType)}",
            ConstructorInfo constructor => $"new({Parameters(constructor)})",
            _ => null,
        };

    private static string Parameters(MethodBase method) =>
        string.Join(
            ", ",
            method
                .GetParameters()
                .Select(parameter =>
                    $"{Name(parameter.ParameterType)} {parameter.Name}{(parameter.IsOptional ? FormattableString.Invariant($" = {parameter.RawDefaultValue ?? "null"}") : "")}"
                )
        );

    private static string Name(Type type) => Qualifiers().Replace(type.ToString(), "");

    [GeneratedRegex(@"\w+\.|`\d")]
    private static partial Regex Qualifiers();
}
