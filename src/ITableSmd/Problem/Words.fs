/// How the names of choices are spelled in settings and messages.
module internal ITableSmd.Words

open System

/// "PassLimit" as "pass-limit". Published methods keep their authors' spelling.
let ofEnum (value: Enum) : string =
    match value with
    | :? Method as method when method = Method.ITableSmd -> "itablesmd"
    | :? Method as method when method = Method.ITableSmdSgd -> "itablesmd-sgd"
    | :? Method as method when method >= Method.SmartCpd && method <= Method.ISpalm ->
        value.ToString().ToLowerInvariant().Replace("saga", "-saga")
    | _ ->
        value.ToString()
        |> String.collect (fun letter ->
            if Char.IsUpper letter then
                "-" + string (Char.ToLowerInvariant letter)
            else
                string letter)
        |> _.TrimStart('-')
