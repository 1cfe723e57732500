/// Searches for one number, such as a spread or a multiple of a variance.
module internal ITableSmd.Spreads

/// The least of a function with one minimum between two positive bounds, to half a per cent: golden-section search.
let minimiser (f: float -> float) (low: float) (high: float) : float =
    let inner (a: float) (b: float) : float = b + (a - b) * 0.381966011250105

    let rec narrow (a: float) (b: float) (x: float) (fx: float) : float =
        let y = inner b x

        if abs (b - a) < 0.005 then
            exp x
        else
            let fy = f (exp y)
            if fy < fx then narrow x b y fy else narrow y a x fx

    let first = inner (log high) (log low)
    narrow (log low) (log high) first (f (exp first))

/// The least multiple of a variance, from 1/128 to 2¹³, whose intervals hold a share of the cells; else the one that
/// holds most. More is not always better: as a skewed distribution widens, its middle collapses towards 0.
let leastReaching (held: float -> float) (share: float) : float =
    let rec bisect (low: float) (high: float) : float =
        let middle = sqrt (low * high)

        if high < 1.03 * low then high
        elif held middle >= share then bisect low middle
        else bisect middle high

    let multiples = Array.init 27 (fun k -> 2.0 ** (0.5 * float k))
    let shares = multiples |> Array.map (fun multiple -> lazy (held multiple))

    match shares |> Array.tryFindIndex (fun each -> each.Value >= share) with
    | Some 0 -> bisect (1.0 / 128.0) 1.0
    | Some k -> bisect multiples[k - 1] multiples[k]
    | None -> Array.zip multiples shares |> Array.maxBy (fun (_, each) -> each.Value) |> fst

/// At most so many of the items, evenly spread.
let thin (most: int) (items: 'T[]) : 'T[] =
    if items.Length <= most then
        items
    else
        Array.init most (fun k -> items[int (int64 k * int64 items.Length / int64 most)])
