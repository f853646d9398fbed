"""How many nodes nothing has named yet."""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from inference.data.arrays import Array
from inference.designs.layers.explored import Explored

GROUPS = 32  # replays that each leave one group out; as many again leave half of the sample out
FEWEST_RECAPTURES = 30
FEWEST_PEERS = 5  # chains of a kind that have ended, to judge an open one by
_GROUP_BITS, _SHIFT = np.uint64(2**GROUPS - 1), np.uint64(GROUPS)
_OVERLAPS = np.arange(-1.005, 8, 0.01)
_PRIOR_READS = 20  # no overlap at all counts for this many reads that gave names
_PRIOR_SHARE = 1
_MASKED_OVERLAP = 0.03  # sampled nodes that lead to each other make b look smaller
_LUCK = 3  # times the second best group, which is as much as the best may count for
_LINKED_UNLIKE = 0.15
_CLUSTERED = 0.25  # excess share of their new links that lead to other omissions
_FEW_NAMES = 30
_LUMPINESS = 2.5  # the least that held on every manual that the design was developed on


@dataclass(frozen=True)
class Unseen:
    count: float
    low: float
    high: float
    fragile: Array  # for each place, whether it is known only through one node
    growth: float = 0.0  # the share of the names that came in the second half of the crawl

    def __add__(self, other: "Unseen") -> "Unseen":
        count = self.count + other.count
        less = math.hypot(self.count - self.low, other.count - other.low)
        more = math.hypot(self.high - self.count, other.high - other.count)
        fragile, growth = self.fragile | other.fragile, max(self.growth, other.growth)
        return Unseen(count, count - less, count + more, fragile, growth)


def parts_of(explored: Explored) -> list[Array]:
    """Flags for the places of the kinds that are mostly listed, and of the others that end."""
    kind = explored.kind
    listed = (2 * np.bincount(kind, explored.listed) > np.bincount(kind))[kind]
    return [part for each in (listed, ~listed) if (part := each & ~explored.endless).any()]


def estimate_unseen(explored: Explored, live_share: float, confidence: float) -> Unseen:
    parts = [unseen_of(explored, part, live_share, confidence) for part in parts_of(explored)]
    return sum(parts[1:], parts[0])


def unseen_of(explored: Explored, part: Array, live_share: float, confidence: float) -> Unseen:
    """Those of the kinds in `part`. `live_share` is that of its listed names which are alive."""
    from_list, every = explored.from_list[explored.read], np.ones(len(explored.read), bool)
    sampled = explored.sampled & (explored.expansion > 1)
    recapture, chains = Recapture(explored, part), in_open_chains(explored, part)
    if (explored.sampled & from_list).any() and recapture.is_usable(every):
        if not recapture.omissions_cluster():
            return recapture.unseen(every, live_share, confidence) + chains
        if recapture.is_usable(from_list):
            apart = extrapolate(explored, part, np.flatnonzero(sampled & ~from_list), confidence)
            apart = _with_doors(explored, part, apart)
            return recapture.unseen(from_list, live_share, confidence) + apart + chains
    found = extrapolate(explored, part, np.flatnonzero(sampled), confidence)
    return _with_doors(explored, part, found) + chains


def in_open_chains(explored: Explored, part: Array) -> Unseen:
    """An open chain is like those of its kind that have ended. Without them it has no limit."""
    chains, count, squares = explored.picks.chains, 0.0, 0.0
    first = explored.places(chains.first)
    kind, is_open = explored.kind[first], (chains.is_open | chains.is_long) & part[first]
    for each in np.unique(kind[is_open]):
        own = is_open & (kind == each)
        further = np.maximum(chains.length[chains.has_ended & (kind == each)] - 1, 0)
        if len(further) < FEWEST_PEERS or chains.is_long[own].any():
            squares = math.inf
        else:
            count += own.sum() * further.mean()
            squares += 4 * own.sum() * further.var() + further.max() ** 2
    fragile = np.isin(np.arange(len(explored)), first[is_open])
    return Unseen(count, 0, count + math.sqrt(squares), fragile)


def extrapolate(explored: Explored, part: Array, reads: Array, confidence: float) -> Unseen:
    """From the share q that these sampled reads are, to all: f/(q/(1 − q) + b) more names.

    That is Chao and Lin's (2012) formula, where f counts the names seen once and b is twice the
    ratio to them of those seen twice. Here one sampled node may lead to another, so both come from
    replays of the crawl with a thinner sample. Where layers multiply, b is negative and a power law
    takes over. The limits of f are a gamma's, the upper with one more fruitful group added (Fay
    and Feuer 1997).
    """
    lost = _lost_in_replays(explored, reads) * part
    fragile: Array = lost & _GROUP_BITS != 0
    givers = _nearest(explored, np.flatnonzero(fragile), reads)
    # Strata differ in q, and those that gave the names matter most.
    odds, usual = explored.expansion[givers] - 1, explored.expansion[reads] - 1
    typical = (odds.sum() + _PRIOR_SHARE * usual.sum() / max(len(reads), 1)) / (
        len(odds) + _PRIOR_SHARE
    )
    first_group = np.bitwise_count(~lost[fragile] & (lost[fragile] - np.uint64(1)))
    losses = np.bincount(first_group, odds / (typical or 1), min(len(reads), GROUPS))
    second, best = np.sort(np.append(losses, [1, 1]))[-2:]
    total, tail = float(losses.sum()), (1 - confidence) / 2
    variance = max(float(losses.var(ddof=1) * len(losses)) if len(losses) > 1 else 0.0, total)
    count = total - best + min(best, _LUCK * second)
    low = min(_gamma_quantile(total, variance, tail), count)
    high = _gamma_quantile(total + second, variance + second**2, 1 - tail)

    factors = [_factor(1 / (1 + typical), b) for b in _overlaps(lost, np.bincount(givers))]
    count, low, high = (np.array(factors) * [count, low, high]).tolist()
    return Unseen(count, low, high, fragile)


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


def _overlaps(lost: Array, gifts: Array) -> tuple[float, float, float]:
    """The best b, and those for the limits. `gifts` are the fragile names that each read gave.

    Half the sample loses (e^(b/2) − 1)/b times as many names as all the groups do, one at a time,
    if each node has a Poisson number of ways in; under the power law, (1 − 2^(b − 1))/(1 − b).
    """
    if not gifts.any():
        return 0.0, 0.0, 0.0
    half, slope = (np.bitwise_count(x).sum() for x in (lost >> _SHIFT, lost & _GROUP_BITS))
    b = _OVERLAPS
    curve = np.where(b > 0, np.expm1(b / 2) / b, (1 - 2 ** (b - 1)) / (1 - b))
    fitted = float(np.interp(half / GROUPS / slope, curve, b))
    givers = float(gifts.sum() ** 2 / (gifts**2).sum())
    shrunk, least = fitted * givers / (givers + _PRIOR_READS), max(fitted, 0)
    most = least + _MASKED_OVERLAP + 2 * math.sqrt(2 * (least + 1 / givers) / givers)
    return shrunk, most, min(shrunk, 0)


def _factor(share: float, overlap: float) -> float:
    """
    >>> _factor(0.2, 0), _factor(0.2, 0.25), round(_factor(0.2, -1))
    (4.0, 2.0, 12)
    """
    if overlap < 0:
        return float((share ** (overlap - 1) - 1) / (1 - overlap))
    odds = 1 / share - 1
    return odds / (1 + odds * overlap)


def _with_doors(explored: Explored, part: Array, unseen: Unseen) -> Unseen:
    """One unread node can be the only way into a large part, which no sample would show.

    So the upper limit also allows each doubling of the reads still to come as many new names as
    the last doubling gave. They come in lumps, whose spread shrinks only as the root of what is
    left, so the last few doublings are allowed more.
    """
    unlisted, ends = part & ~explored.listed, ~explored.endless
    gained = (explored.named_at > len(explored.read) / 2) & unlisted
    doublings = math.log2((ends.sum() + unseen.count) / max(ends[explored.read].sum(), 1))
    doors = gained.sum() * max(doublings, _LUMPINESS * math.sqrt(doublings))
    high = unseen.count + math.hypot(unseen.high - unseen.count, doors)
    # What listed nodes name grows in step with their sample, and chains are followed to their ends.
    multiplied = gained & ~explored.listed[explored.namer] & ~explored.in_chain
    return replace(unseen, high=high, growth=multiplied.sum() / float(unlisted.sum() + _FEW_NAMES))


def _gamma_quantile(mean: float, variance: float, share: float) -> float:
    return float(special.gammaincinv(mean**2 / variance, share) * variance / mean) if mean else 0.0


class Recapture:
    """What a list leaves out, with its entries as the marked nodes (Lincoln and Petersen).

    Among the nodes that just one link names, the unlisted stand to the listed in some ratio. The
    nodes that no link has named are taken to stand in the same.
    """

    def __init__(self, explored: Explored, part: Array) -> None:
        self._explored, self._part = explored, part
        self._times = times = np.bincount(explored.target, minlength=len(explored))
        once, listed = ((times == 1) & part)[explored.target], explored.listed[explored.target]
        self._marked, self._unmarked = (
            np.bincount(explored.origin[once & which], minlength=len(explored.read))
            for which in (listed, ~listed)
        )

    def is_usable(self, reads: Array) -> bool:
        return bool(
            self._marked[reads].sum() >= max(FEWEST_RECAPTURES, self._unmarked[reads].sum())
        )

    def omissions_cluster(self) -> bool:
        """Whether unlisted nodes lead mostly to each other, as in a section without a sitemap."""
        listed = self._explored.listed[self._explored.read]
        unmarked, marked = (np.bincount(listed, x, 2) for x in (self._unmarked, self._marked))
        shares = unmarked / np.maximum(unmarked + marked, 1)
        return bool(unmarked[0] >= _FEW_NAMES and shares[0] > shares[1] + _CLUSTERED)

    def unseen(self, reads: Array, live_share: float, confidence: float) -> Unseen:
        explored, weights = self._explored, self._explored.expansion * reads
        marked, unmarked = weights * self._marked, weights * self._unmarked
        ratio = unmarked.sum() / marked.sum()
        sampled = explored.sampled & reads
        without_one = (unmarked.sum() - unmarked) / np.maximum(marked.sum() - marked, 1)
        one_link = (weights * marked).sum() / marked.sum() ** 2  # what one more would add to it
        variance = max(((without_one[sampled] - ratio) ** 2).sum(), ratio * one_link)
        tail = (1 - confidence) / 2
        less = ratio - _gamma_quantile(ratio, variance, tail)
        more = _gamma_quantile(ratio + one_link, variance + one_link**2, 1 - tail) - ratio
        less, more = (math.hypot(arm, _LINKED_UNLIKE * ratio) for arm in (less, more))

        unnamed = float((explored.listed & self._part & (self._times == 0)).sum()) * live_share
        # If links would reach few of the listed nodes, they may reach no more unlisted ones.
        are_orphans = (marked.sum() - self._marked[reads].sum()) * 4 < unnamed
        low = 0.0 if are_orphans else max(ratio - less, 0) * unnamed
        fragile = ~explored.listed & self._part & (self._times == 1)
        return Unseen(ratio * unnamed, low, (ratio + more) * unnamed, fragile)
