namespace ITableSmd;

/// <summary>MATLAB files: plain and sparse arrays, and Tensor Toolbox's tensor, sptensor and ktensor, also inside structs.</summary>
internal static class MatFile
{
    private const string Names = "mode_names";
    private const string Labels = "mode_labels";
    private const string Incomplete = "incomplete";

    public static DataTensor ReadTensor(InputFile input, Reading reading)
    {
        reading.Recognise(input.Kind == FileKind.Mat ? "mat" : "mat73");
        return WithVariables(input, reading, variables =>
        {
            var choice = new VariableChoice(reading, usualBase: 1);
            foreach (var variable in Flattened(variables, reading.Options.Variable))
                Offer(choice, variable, reading);
            var tensor = choice.Read();
            return tensor.WithModes(Labelled(tensor.Modes, variables, reading));
        });
    }

    public static SavedModel ReadModel(InputFile input, Reading reading) => WithVariables(input, reading, variables =>
        {
            string? wanted = reading.Options.Variable;
            MatVariable[] models =
            [
                .. Flattened(variables, null).Where(v => v.ArrayShape is null && KindOf(v.Load()) == "ktensor"),
            ];
            if (Array.FindAll(models, v => wanted is null || v.Name == wanted) is not [var chosen])
                throw new TensorInputException(
                    models.Length == 0
                        ? "It holds no ktensor. Name a file that a fit saved."
                        : $"It holds the models {Limits.List(models.Select(v => Limits.Quote(v.Name)))}. Save the one you mean on its own."
                );
            var model = ModelOf((MatValue.Struct)chosen.Load());
            return new SavedModel(model.WithModes(Labelled(model.Modes, variables, reading)))
            {
                Loss = (variables.Find(v => v.Name == "loss")?.Load() as MatValue.Text)?.Value,
            };
        });

    /// <summary>Writes the variable X: a plain array, or an sptensor.</summary>
    public static void Write(Stream stream, DataTensor tensor)
    {
        MatValue value = tensor is SparseTensor sparse
            ? SparseObject(sparse)
            : new MatValue.Numbers(
                [.. tensor.Sizes.Select(size => (long)size)],
                Layout.ColumnMajor((DenseTensor)tensor)
            );
        Mat5Writer.Write(stream, [new("X", value), .. LabelVariables(tensor.Modes)]);
    }

    /// <summary>Writes the ktensor M.</summary>
    public static void Write(Stream stream, SavedModel saved)
    {
        var model = saved.Model;
        var factors = model.Blocks.Select((block, n) => new MatValue.Numbers([model.Sizes[n], model.Rank], block));
        var ktensor = new MatValue.Struct(
            "ktensor",
            new()
            {
                ["lambda"] = new MatValue.Numbers([model.Rank, 1], model.Lambda),
                ["u"] = new MatValue.Cells([.. factors]),
            }
        );
        List<KeyValuePair<string, MatValue>> variables = [new("M", ktensor), .. LabelVariables(model.Modes)];
        if (saved.Loss is not null)
            variables.Add(new("loss", new MatValue.Text(saved.Loss)));
        Mat5Writer.Write(stream, variables);
    }

    private static T WithVariables<T>(InputFile input, Reading reading, Func<List<MatVariable>, T> use) =>
        input.Kind == FileKind.Mat ? use(Mat5Reader.Variables(input, reading)) : Mat73Reader.Read(input, reading, use);

    /// <summary>The variables, with the fields of plain structs as variables named struct.field.</summary>
    private static IEnumerable<MatVariable> Flattened(IEnumerable<MatVariable> variables, string? wanted)
    {
        // Where a variable is asked for by name, its neighbours need not be loaded.
        bool named = variables.Any(variable => variable.Name == wanted);
        foreach (var variable in variables.Where(v => !named || v.Name == wanted || v.ArrayShape is not null))
        {
            var value = variable.ArrayShape is null ? variable.Load() : null;
            if (value is MatValue.Struct { Fields: var fields } && KindOf(value) is null)
                foreach (
                    var inner in Flattened(
                        fields.Select(field => Loaded($"{variable.Name}.{field.Key}", field.Value)),
                        null
                    )
                )
                    yield return inner;
            else
                yield return value is null ? variable : Loaded(variable.Name, value);
        }
    }

    private static MatVariable Loaded(string name, MatValue value) =>
        new(name, (value as MatValue.Numbers)?.Shape, () => value);

    private static string? KindOf(MatValue value) =>
        value is not MatValue.Struct { Fields: var fields } item ? null
        : fields.ContainsKey("subs") && fields.ContainsKey("vals") && fields.ContainsKey("size") ? "sptensor"
        : fields.ContainsKey("lambda") && (fields.ContainsKey("u") || fields.ContainsKey("U")) ? "ktensor"
        : fields.ContainsKey("data") && fields.ContainsKey("size") && item.ClassName is null or "struct" or "tensor"
            ? "tensor"
        : null;

    private static void Offer(VariableChoice choice, MatVariable variable, Reading reading)
    {
        if (variable.ArrayShape is { } shape)
        {
            choice.Add(new NamedArray(variable.Name, shape, () => (MatValue.Numbers)variable.Load()));
            return;
        }
        switch (variable.Load())
        {
            case MatValue.Struct item:
                choice.Add(variable.Name, KindOf(item)!, () => TensorOf(item, reading));
                break;
            case MatValue.Sparse matrix:
                choice.Add(variable.Name, $"sparse {string.Join('×', matrix.Shape)}", () =>
                    VariableChoice.Compressed(matrix, 1, reading)
                );
                break;
            case var other:
                choice.AddUnusable(
                    variable.Name,
                    (other as MatValue.Other)?.Description ?? (other is MatValue.Text ? "text" : "a cell array")
                );
                break;
        }
    }

    private static MatValue.Numbers Field(MatValue.Struct item, string name) =>
        item.Fields[name] as MatValue.Numbers
        ?? throw new TensorInputException($"The field '{name}' does not hold real numbers.");

    private static DataTensor TensorOf(MatValue.Struct item, Reading reading)
    {
        if (KindOf(item) == "ktensor")
            return TensorFile.CellsOf(ModelOf(item), reading);
        var modes = VariableChoice.ModesOf(Field(item, "size"));
        if (KindOf(item) == "tensor")
            return new DenseTensor(modes, new CellStore(Field(item, "data").Values), Field(item, "data").ColumnMajor);
        bool incomplete = item.Fields.GetValueOrDefault("type") is MatValue.Text { Value: Incomplete };
        return VariableChoice
            .Entries(Field(item, "subs"), Field(item, "vals"), modes, reading)
            .ToTensor(modes, item.ClassName == "sptensor" ? 1 : null, incomplete ? AbsentCells.Unobserved : null);
    }

    private static CpModel ModelOf(MatValue.Struct item)
    {
        var cells = (item.Fields.GetValueOrDefault("u") ?? item.Fields["U"]) as MatValue.Cells;
        MatValue.Numbers[] factors =
        [
            .. cells?.Items.OfType<MatValue.Numbers>().Where(factor => factor.Shape.Length == 2) ?? [],
        ];
        if (factors.Length != cells?.Items.Length)
            throw new TensorInputException("The field 'u' of a ktensor should be a cell array of real matrices.");
        return new CpModel(
            Limits.ModesOf(Array.ConvertAll(factors, factor => factor.Shape[0])),
            Array.ConvertAll(factors, factor => StoredNumbers.AsDoubles(factor.Values)),
            StoredNumbers.AsDoubles(Field(item, "lambda").Values)
        );
    }

    private static MatValue.Struct SparseObject(SparseTensor tensor)
    {
        var subs = new double[Limits.Allocatable((long)tensor.EntryCount * tensor.Order, sizeof(double), "indices")];
        int at = 0;
        foreach (var column in tensor.EntryIndices)
        foreach (int index in column)
            subs[at++] = index + 1;
        var fields = new OrderedDictionary<string, MatValue>
        {
            ["subs"] = new MatValue.Numbers([tensor.EntryCount, tensor.Order], subs),
            ["vals"] = new MatValue.Numbers([tensor.EntryCount, 1], tensor.EntryValues),
            ["size"] = MatValue.Row(tensor.Sizes),
            // Tensor Toolbox needs this field in the versions after 3.6.
            ["type"] = new MatValue.Text(tensor.Absent == AbsentCells.Unobserved ? Incomplete : "sparse"),
        };
        return new MatValue.Struct("sptensor", fields);
    }

    private static KeyValuePair<string, MatValue>[] LabelVariables(IReadOnlyList<TensorMode> modes)
    {
        static MatValue.Cells Texts(IEnumerable<string> texts) =>
            new([.. texts.Select(text => new MatValue.Text(text))]);

        return modes.All(mode => mode is { Name: null, Labels: null })
            ? []
            :
            [
                new(Names, Texts(modes.Select(mode => mode.Name ?? ""))),
                new(Labels, new MatValue.Cells([.. modes.Select(mode => Texts(mode.Labels ?? []))])),
            ];
    }

    private static IEnumerable<TensorMode> Labelled(
        IReadOnlyList<TensorMode> modes,
        List<MatVariable> variables,
        Reading reading
    )
    {
        static MatValue[] Items(MatValue? value) => (value as MatValue.Cells)?.Items ?? [];
        static string TextOf(MatValue value) => (value as MatValue.Text)?.Value ?? "";

        var names = Items(variables.Find(variable => variable.Name == Names)?.Load());
        var labels = Items(variables.Find(variable => variable.Name == Labels)?.Load());
        return names.Length != modes.Count || labels.Length != modes.Count
            ? modes
            : modes.Select(
                (mode, n) =>
                    LabelOrder.Mode(TextOf(names[n]), mode.Size, Array.ConvertAll(Items(labels[n]), TextOf), reading)
            );
    }
}
