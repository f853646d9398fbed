"""How many nodes nothing has named yet, by extrapolating what the sample named."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from inference.data.arrays import Array
from inference.designs.layers.explored import Explored

GROUPS = 32  # replays that each leave one group out; as many again leave half of the sample out
FEW_NAMES = 30
FEWEST_PEERS = 5  # chains that have ended, to judge an open one by
_GROUP_BITS, _SHIFT = np.uint64(2**GROUPS - 1), np.uint64(GROUPS)
_OVERLAPS = np.arange(-1.005, 8, 0.01)
_PRIOR_READS = 20  # no overlap at all counts for this many reads that gave names
_LUCK = 3  # times the second best group, which is as much as the best may count for
_LUMPINESS = 2.5  # the least that held on every manual that the design was developed on


@dataclass(frozen=True)
class Unseen:
    """Those of some kinds."""

    count: float
    low: float
    high: float
    among: Array  # flags the places of these kinds
    singletons: Array  # above 0 for each place that is known only through one node

    def __add__(self, other: "Unseen") -> "Unseen":
        count = self.count + other.count
        less = math.hypot(self.count - self.low, other.count - other.low)
        more = math.hypot(self.high - self.count, other.high - other.count)
        singletons = self.singletons + other.singletons
        return Unseen(count, count - less, count + more, self.among | other.among, singletons)


def extrapolate(explored: Explored, among: Array, confidence: float) -> Unseen:
    """From the share q that was sampled, to all: f/(q/(1 − q) + b) more names.

    That is Chao and Lin's (2012) formula, where f counts the names seen once and b is twice the
    ratio to them of those seen twice. Here one sampled node may lead to another, so both come from
    replays of the crawl with a thinner sample. Where layers multiply, b is negative and a power law
    takes over.
    """
    reads = np.flatnonzero(explored.sampled & (explored.expansion > 1))
    lost = _lost_in_replays(explored, reads) * among
    places = np.flatnonzero(lost & _GROUP_BITS)
    givers = _nearest(explored, places, reads)
    # Strata differ in q, so each singleton counts by the odds of the node that it hangs on.
    odds, singletons = explored.expansion - 1, np.zeros(len(explored))
    typical = float(np.append(odds[givers], odds[reads].mean() if len(reads) else 0).mean())
    singletons[places] = odds[givers] / (typical or 1)
    first_group = np.bitwise_count(~lost[places] & (lost[places] - np.uint64(1)))
    losses = np.bincount(first_group, singletons[places], min(len(reads), GROUPS))
    second, best = np.sort(np.append(losses, [1, 1]))[-2:]
    total = float(losses.sum())
    variance = max(float(losses.var(ddof=1) * len(losses)) if len(losses) > 1 else 0.0, total)
    count = total - best + min(best, _LUCK * second)
    low, high = gamma_limits(total, variance, second, confidence)

    factors = [_factor(typical, b) for b in _overlaps(lost, np.bincount(givers))]
    count, low, high = (np.array(factors) * [count, min(low, count), high]).tolist()
    high = count + math.hypot(high - count, _behind_one_link(explored, among, count))
    return Unseen(count, low, high, among, singletons)


def in_open_chains(explored: Explored, among: Array) -> Unseen:
    """An open chain is like those that have ended: of its kind if there are enough, else of any."""
    chains, count, squares = explored.picks.chains, 0.0, 0.0
    first, singletons = explored.places(chains.first), np.zeros(len(explored))
    kind, is_open = explored.kind[first], (chains.is_open | chains.is_long) & among[first]
    for each in np.unique(kind[is_open]):
        own = is_open & (kind == each)
        alike = chains.has_ended & (kind == each)
        peers = alike if alike.sum() >= FEWEST_PEERS else chains.has_ended
        further = np.maximum(chains.length[peers] - 1, 0)
        if len(further) < FEWEST_PEERS or chains.is_long[own].any():
            squares = math.inf
        else:
            singletons[first[own]] = further.mean()
            count += own.sum() * further.mean()
            squares += own.sum() * further.max() ** 2
    return Unseen(count, 0, count + math.sqrt(squares), among, singletons)


def gamma_limits(mean: float, variance: float, one_more: float, confidence: float) -> list[float]:
    """Of a sum of counts. The upper has one more fruitful term added (Fay and Feuer 1997).

    >>> [round(limit, 2) for limit in gamma_limits(10, 10, 1, 0.95)]  # Garwood's, for a count
    [4.8, 18.39]
    """
    tail = (1 - confidence) / 2
    sides = (mean, variance, tail), (mean + one_more, variance + one_more**2, 1 - tail)
    return [
        float(special.gammaincinv(m**2 / v, share) * v / m) if m else 0.0 for m, v, share in sides
    ]


def _nearest(explored: Explored, places: Array, reads: Array) -> Array:
    """For each place, the last of these reads on the way by which it was first named."""
    is_wanted = np.isin(explored.read_number, reads)
    places = explored.namer[places]
    while (onward := ~is_wanted[places] & (explored.namer[places] >= 0)).any():
        places = np.where(onward, explored.namer[places], places)
    numbers: Array = explored.read_number[places]
    return numbers


def _lost_in_replays(explored: Explored, reads: Array) -> Array:
    """For each place, bits that say in which of the replays it is never named."""
    group = np.arange(len(reads), dtype=np.uint64) % _SHIFT
    coins = np.random.PCG64(0).random_raw(len(reads)) >> np.uint64(64 - GROUPS // 2)
    halves = coins | (~coins << np.uint64(GROUPS // 2)) & _GROUP_BITS
    kept = np.full(len(explored.read), ~np.uint64(0))
    kept[reads] = ~(np.uint64(1) << group | halves << _SHIFT)
    return ~explored.still_named(kept)


def _overlaps(lost: Array, given: Array) -> tuple[float, float, float]:
    """The best b, and those for the limits. `given` counts the singletons on each read.

    Half the sample loses (e^(b/2) − 1)/b times as many names as all the groups do, one at a time,
    if each node has a Poisson number of ways in; under the power law, (1 − 2^(b − 1))/(1 − b).
    """
    if not given.any():
        return 0.0, 0.0, 0.0
    half, slope = (np.bitwise_count(x).sum() for x in (lost >> _SHIFT, lost & _GROUP_BITS))
    b = _OVERLAPS
    curve = np.where(b > 0, np.expm1(b / 2) / b, (1 - 2 ** (b - 1)) / (1 - b))
    fitted = float(np.interp(half / GROUPS / slope, curve, b))
    givers = float(given.sum() ** 2 / (given**2).sum())
    shrunk, least = fitted * givers / (givers + _PRIOR_READS), max(fitted, 0)
    most = least + 2 * math.sqrt(2 * (least + 1 / givers) / givers)
    return shrunk, most, min(shrunk, 0)


def _factor(odds: float, overlap: float) -> float:
    """From the odds (1 − q)/q.

    >>> _factor(4, 0), _factor(4, 0.25), _factor(4, -1)
    (4.0, 2.0, 12.0)
    """
    if overlap < 0:
        return float(((1 + odds) ** (1 - overlap) - 1) / (1 - overlap))
    return odds / (1 + odds * overlap)


def _behind_one_link(explored: Explored, among: Array, count: float) -> float:
    """One unread node can be the only way into a large part, which no sample would show.

    So the upper limit also allows each doubling of the reads still to come as many new names as
    the last doubling gave. They come in lumps, whose spread shrinks only as the root of what is
    left, so the last few doublings are allowed more.
    """
    finite = ~explored.endless
    doublings = math.log2((finite.sum() + count) / max(finite[explored.read].sum(), 1))
    return int((explored.late & among).sum()) * max(doublings, _LUMPINESS * math.sqrt(doublings))
