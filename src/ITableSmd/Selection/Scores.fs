namespace ITableSmd

open System

/// Something summed over each group of cells that were held out together.
[<NoComparison; NoEquality>]
type internal Tallies =
    {
        Sums: float[]
        /// Each group's weight.
        Weights: float[]
        /// A part of the total that belongs to no group.
        Shared: float
    }

    member this.Mean: float =
        let mean = (Array.sum this.Sums + this.Shared) / Array.sum this.Weights
        if Double.IsNaN mean then infinity else mean

/// How well models predict the cells that they did not see. Lower is better.
[<NoComparison; NoEquality>]
type internal Scores =
    {
        /// Minus the log of the probability of each cell, under the loss's distribution with its best spread.
        Nats: Tallies
        /// Squared errors; the nats again where events were held out.
        Squares: Tallies
        /// What gains in nats are measured against: 1, or the nats of a cell where most are sure to be 0.
        Unit: float
    }

/// Comparisons of two candidates on the same held-out cells.
module internal Scores =
    /// A gain of fewer nats than this for each cell is 0.2% of the error, and not worth a more complex model.
    [<Literal>]
    let LeastGain: float = 0.002

    /// A rise in the squared error by less than this share is no reason to pass over a loss.
    [<Literal>]
    let private LeastSquaresGain: float = 0.01

    /// How far the first lies below the second, and the standard error of that.
    let gain (first: Tallies) (second: Tallies) : float * float =
        let differences, weight = Array.map2 (-) second.Sums first.Sums, Array.sum first.Weights
        let mean = Array.sum differences / weight

        let squares =
            Array.fold2 (fun sum difference own -> sum + pown (difference - mean * own) 2) 0.0 differences first.Weights

        second.Mean - first.Mean, (if Double.IsFinite squares then sqrt squares / weight else 0.0)

    /// Whether the first predicts better by so many standard errors, and by at least so many nats.
    let beatsBy (errors: float) (nats: float) (first: Scores) (second: Scores) : bool =
        let gain, error = gain first.Nats second.Nats
        gain > Math.Max(errors * error, nats * first.Unit)

    let beats (first: Scores) (second: Scores) : bool = beatsBy 1.0 LeastGain first second

    /// Whether the first has the clearly smaller squared error.
    let isCloser (first: Scores) (second: Scores) : bool =
        let gain, error = gain first.Squares second.Squares
        gain > Math.Max(error, LeastSquaresGain * first.Squares.Mean)
