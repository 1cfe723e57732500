namespace ITableSmd.Cli;

/// <summary>A theory report in the terminal.</summary>
internal static class TheoryText
{
    public static void Print(TheoryReport report, bool withDetails)
    {
        foreach (string paragraph in report.Overview)
            Console.WriteLine(Wrap(paragraph, 2).TrimStart());
        if (!withDetails)
        {
            Console.WriteLine($"--details prints all {report.Conditions.Count} verdicts with their reasons.");
            return;
        }
        Console.WriteLine();
        Console.WriteLine(Wrap(report.Summary, 0));
        foreach (var group in report.Conditions.GroupBy(condition => condition.Subject))
        {
            Console.WriteLine();
            Console.WriteLine(
                group.Key switch
                {
                    ConditionSubject.Problem => $"The problem, on the region {report.Region}",
                    ConditionSubject.Configuration => $"The method {report.Settings["method"]}, as configured",
                    ConditionSubject.CertifiedRun => "The certified run",
                    ConditionSubject.PrintedStatement =>
                        "The constants that the paper and its proofs print, on the certified run",
                }
            );
            foreach (var condition in group)
            {
                string remark = condition.IsUninformative ? " (uninformative)" : "";
                Console.WriteLine($"  {Words.Of(condition.Status), -14}  {condition.Name}{remark}");
                Console.WriteLine(Wrap(condition.Detail, 20));
            }
        }
    }

    private static string Wrap(string text, int indent)
    {
        const int Width = 110;
        var lines = new List<string>();
        foreach (string word in Messages.Printable(text).Split(' '))
            if (lines.Count > 0 && lines[^1].Length + word.Length < Width)
                lines[^1] += " " + word;
            else
                lines.Add(new string(' ', indent) + word);
        return string.Join(Environment.NewLine, lines);
    }
}
