"""What guesses add to labels."""

from collections.abc import Sequence

from inference.intervals import Estimate


def worth(labels: int, alone: Sequence[Estimate], helped: Sequence[Estimate]) -> int | None:
    """How many labels alone would give intervals as narrow as the helped ones.

    >>> worth(200, [Estimate(0.5, 0.4, 0.6)], [Estimate(0.5, 0.45, 0.55)])
    800
    """
    before, after = (
        sum((e.high - e.low) ** 2 for e in each if e.high is not None and e.low is not None)
        for each in (alone, helped)
    )
    return round(labels * before / after) if before and after else None
