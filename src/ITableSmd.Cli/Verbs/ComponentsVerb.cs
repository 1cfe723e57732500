using System.CommandLine;
using System.Text.Json;

namespace ITableSmd.Cli;

/// <summary><c>components</c>: each component's largest entries.</summary>
internal static class ComponentsVerb
{
    public static Command Create()
    {
        var command = new Command("components", "List each component's largest entries, from the heaviest component.");
        var saved = new ModelArguments(command);
        var top = ModelArguments.Flag<int?>(command, "--top", "n", "The entries to show for each mode. Default: 5.");
        var asJson = ModelArguments.JsonFlag(command);
        command.SetAction(parsed =>
        {
            var model = saved.Load(parsed).Model;
            var components = ComponentSummary.Of(model, parsed.GetValue(top) ?? 5);
            if (parsed.GetValue(asJson))
                JsonOutput.Print(json => json.Objects("components", components, each => Write(json, model, each)));
            else
                foreach (var component in components)
                    Print(model, component);
        });
        return command;
    }

    private static void Write(Utf8JsonWriter json, CpModel model, ComponentSummary component)
    {
        json.WriteNumber("component", component.Index + 1);
        json.Number("weight", component.Weight);
        json.Number("share", component.Share);
        json.Objects("modes", Enumerable.Range(0, model.Order), mode =>
        {
            json.WriteString("name", ModeNames.Of(model.Modes, mode));
            json.Objects("top", component.Top(mode), entry =>
            {
                json.WriteNumber("index", entry.Index + 1);
                json.WriteString("label", entry.Label);
                json.Number("value", entry.Value);
            });
        });
    }

    private static void Print(CpModel model, ComponentSummary component)
    {
        Console.WriteLine(
            $"component {component.Index + 1}: weight {component.Weight:G5} ({100 * component.Share:F1}%)"
        );
        string[] names = [.. Enumerable.Range(0, model.Order).Select(mode => ModeNames.Of(model.Modes, mode))];
        foreach (var (mode, name) in names.Index())
        {
            var entries = component.Top(mode).Select(entry => $"{entry.Label} ({entry.Value:F3})");
            Console.WriteLine(
                Messages.Printable($"  {name.PadRight(names.Max(each => each.Length))}  {string.Join(", ", entries)}")
            );
        }
    }
}
