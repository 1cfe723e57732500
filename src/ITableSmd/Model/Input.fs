/// Checks of what users hand in.
module internal ITableSmd.Input

open System
open System.Globalization

let refuse (message: string) : 'T = raise (TensorInputException message)

/// Callers without null checks can pass null for anything.
let given (name: string) (value: 'T) : 'T =
    ArgumentNullException.ThrowIfNull(box value, name)
    value

/// A number as messages and settings show it: exact, and the same in every locale.
let show (value: float) : string = value.ToString CultureInfo.InvariantCulture

/// Reads a number that is written the same in every locale.
let (|Number|_|) (text: string) : float option =
    match Double.TryParse(text, NumberStyles.Float, CultureInfo.InvariantCulture) with
    | true, value -> Some value
    | _ -> None

let showBytes (bytes: float) : string = (bytes / 1e9).ToString("G3", CultureInfo.InvariantCulture) + " GB"

let positive (name: string) (value: float) : float =
    if value > 0.0 && Double.IsFinite value then
        value
    else
        refuse $"{name} is {show value}. Use a finite number above 0."

let nonNegative (name: string) (value: float) : float =
    if value >= 0.0 then
        value
    else
        refuse $"{name} is {show value}. Use a number of 0 or more."

let availableBytes () : float = float (GC.GetGCMemoryInfo().TotalAvailableMemoryBytes)
