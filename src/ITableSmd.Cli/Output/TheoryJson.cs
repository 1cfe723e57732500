using System.Text.Json;

namespace ITableSmd.Cli;

/// <summary>A theory report as JSON.</summary>
internal static class TheoryJson
{
    public static void Write(Utf8JsonWriter json, TheoryReport report, bool allWitnesses)
    {
        json.WriteString("summary", report.Summary);
        json.WriteBoolean("isCovered", report.IsCovered);
        json.Strings("overview", report.Overview);
        json.WriteString("coveredFlags", report.CoveredFlags);
        json.WriteString("region", report.Region.ToString());
        json.Objects("conditions", report.Conditions, condition => WriteCondition(json, condition, allWitnesses));
        WriteConstants(json, report.Constants);
        json.Number("stepSize", report.StepSize);
        json.Number("certifiedStepSize", report.CertifiedStepSize);
        json.Number("practicalStepSize", report.PracticalStepSize);
        WriteSettings(json, "settings", report.Settings);
        WriteSettings(json, "certifiedSettings", report.CertifiedSettings);
        json.Objects("descent", report.Descent, check => WriteDescent(json, check));
        json.Objects("configuredRun", report.ConfiguredRun, point => WritePoint(json, point, isCertified: false));
        json.Objects("certifiedRun", report.CertifiedRun, point => WritePoint(json, point, isCertified: true));
        json.Strings("warnings", report.Warnings);
    }

    private static void WriteCondition(Utf8JsonWriter json, Condition condition, bool allWitnesses)
    {
        json.WriteString("name", condition.Name);
        json.WriteString("status", Words.Of(condition.Status));
        json.WriteBoolean("isUninformative", condition.IsUninformative);
        json.WriteString("subject", Words.Of(condition.Subject));
        json.WriteString("detail", condition.Detail);
        json.Number("margin", condition.Margin);
        json.WriteStartObject("figures");
        foreach (var (name, value) in condition.Figures)
            json.Number(name, value);
        json.WriteEndObject();
        if (condition.Witness.Count == 0 || !(allWitnesses || condition.Status == ConditionStatus.Violated))
            return;
        json.Objects("witness", condition.Witness, model =>
            json.Objects("factors", Enumerable.Range(0, model.Order).Select(model.Factor), factor =>
            {
                json.WriteNumber("rows", factor.RowCount);
                json.Numbers("columnMajor", factor.ToColumnMajorArray());
            })
        );
    }

    private static void WriteConstants(Utf8JsonWriter json, TheoryConstants constants)
    {
        json.WriteStartObject("constants");
        json.Number("upperSmoothness", constants.UpperSmoothness);
        json.Number("lowerSmoothness", constants.LowerSmoothness);
        json.Number("strongConvexity", constants.StrongConvexity);
        json.Number("mirrorLipschitz", constants.MirrorLipschitz);
        json.Number("weakConvexity", constants.WeakConvexity);
        json.Number("gradientLipschitz", constants.GradientLipschitz);
        json.Number("fiberLipschitz", constants.FiberLipschitz);
        json.Number("v1", constants.V1);
        json.Number("v2", constants.V2);
        json.Number("vGamma", constants.VGamma);
        json.Number("tau", constants.Tau);
        json.Number("gammaBar", constants.GammaBar);
        json.WriteEndObject();
    }

    private static void WriteSettings(Utf8JsonWriter json, string name, IReadOnlyDictionary<string, string> settings)
    {
        json.WriteStartObject(name);
        foreach (var (key, value) in settings)
            json.WriteString(key, value);
        json.WriteEndObject();
    }

    private static void WriteDescent(Utf8JsonWriter json, DescentCheck check)
    {
        json.WriteNumber("step", check.Step);
        json.Number("expectedChange", check.ExpectedChange);
        json.Number("allowedChange", check.AllowedChange);
        json.Number("halfWidth", check.HalfWidth);
        json.WriteNumber("outcomes", check.Outcomes);
        json.WriteBoolean("isExact", check.IsExact);
    }

    private static void WritePoint(Utf8JsonWriter json, RunPoint point, bool isCertified)
    {
        json.WriteNumber("step", point.Step);
        json.Number("objective", point.Objective);
        json.Number("stationarity", point.Stationarity);
        json.Number("blockStationarity", point.BlockStationarity);
        json.Number("mirrorStationarity", point.MirrorStationarity);
        json.Number("pathLength", point.PathLength);
        json.Number("divergence", point.Divergence);
        if (!isCertified)
            return;
        json.Number("gamma", point.Gamma);
        json.Number("upsilon", point.Upsilon);
        json.Number("lyapunov", point.Lyapunov);
        json.Number("objectiveTerm", point.ObjectiveTerm);
        json.Number("moveTerm", point.MoveTerm);
        json.Number("earlierMoveTerm", point.EarlierMoveTerm);
        json.Number("varianceTerm", point.VarianceTerm);
        json.Number("divergenceBound", point.DivergenceBound);
        json.Number("squaredStationarityBound", point.SquaredStationarityBound);
    }
}
