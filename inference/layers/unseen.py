"""What a crawl has not seen: unnamed nodes, further copies, unlisted nodes and unread indexes."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from inference.arrays import Array
from inference.intervals import Error
from inference.layers.duplicates import Duplicates
from inference.layers.explored import Explored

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
    """The estimated number of nodes of some kinds that nothing has named yet."""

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
    """The unseen nodes: f/(q/(1 − q) + b) more names, where a share q was sampled.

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
    """The unseen pages of lists whose end is not known yet.

    An open chain is like those that have ended: of its kind if there are enough, else of any.
    """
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
    """The limits of a weighted sum of counts.

    The upper has one more fruitful term added (Fay and Feuer 1997).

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
    """The unseen names for each singleton, from the odds (1 − q)/q and the overlap b.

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


_TELLING = 3  # copies that a kind would have shown at the rate of all, if it showed none


@dataclass(frozen=True)
class Novelty:
    """For each read, how many new pages each unread name that it stands for is, and the limits."""

    value: Array
    low: Array
    high: Array
    # What the reads' weights would gain, if the copies were all of pages like those read twice.
    shift: Array

    @classmethod
    def known(cls, is_new: Array) -> "Novelty":
        value = 1.0 * is_new
        return cls(value, value, value, np.zeros(len(value)))

    def error(self, stakes: Array) -> Error:
        """The error of Σ `value` · stakes."""
        value, *limits = (float(stakes @ each) for each in (self.value, self.low, self.high))
        sides = value - min(value, *limits), max(value, *limits) - value
        # A sample that met too few pairs has too many singles as well, so those errors add up.
        return Error(bias=sides) if self.shift.any() else Error(arms=sides)


def novelty_of(
    explored: Explored, duplicates: Duplicates, counts: Array, confidence: float
) -> Novelty:
    """How many distinct pages the unread names are.

    Only a page that was read once stands for new ones (Good and Turing).

    If it has X unread copies, it does so for 1/(1 + X) a name. The pages that were sampled twice
    give the mean of X, and those sampled three times its second moment. Copies that the crawl looks
    for are no such evidence, since it finds them all. `counts` flags the pages.
    """
    if duplicates.sought is None:
        return Novelty.known(counts)
    read, kind = explored.read, explored.kind[explored.read]
    page, is_met = duplicates.proper[read], explored.nodes["live"][explored.rows]
    is_met &= duplicates.sought[read] == read
    odds = is_met * (explored.expansion - 1)
    times, total, squares = (np.bincount(page, x)[page] for x in (is_met, odds, odds**2))
    is_single = counts & (times == 1)
    singles = odds * is_single
    pairs = odds * (total - odds) * (times == 2)
    triples = odds * ((total - odds) ** 2 - (squares - odds**2)) * (times == 3)

    has_copies = np.bincount(kind, odds * (times > 1)) > 0
    expected = np.bincount(kind, singles > 0) * (pairs > 0).sum() / max((singles > 0).sum(), 1)
    # With none met, a list is believed to name each page once, and links are not.
    among = (has_copies | (expected < _TELLING))[kind] if pairs.any() else ~explored.listed[read]
    if not (size := float(singles @ among)):
        return Novelty.known(is_single)
    typical = float(singles**2 @ among) / size
    fewest, mean, most = _moment(pairs, page, 2 * typical**2, confidence) / size
    if not mean:
        most = min(
            most, _most_unmet(explored, duplicates.proper, duplicates.sought, among, confidence)
        )
    _, second, largest = _moment(triples, page, 6 * typical**3, confidence) / size
    value = (_if_even(mean) + _if_uneven(mean, second)) / 2
    shares = value, _if_even(most), max(_if_uneven(fewest, largest), value)
    middle, low, high = (is_single * np.where(among, share, 1) for share in shares)
    taken, twice = singles * (1 - low), counts & (times == 2)
    shift = taken - twice * taken.sum() / twice.sum() if mean and twice.any() else 0 * taken
    return Novelty(middle, low, high, shift)


def _most_unmet(
    explored: Explored, proper: Array, sought: Array, among: Array, confidence: float
) -> float:
    """An upper limit for the mean of X from all the pages that were fetched, sampled or not."""
    rows, places = explored.nodes.rows(explored.ids), np.arange(len(explored))
    is_met = (rows >= 0) & explored.nodes["live"][rows] & (sought == places)
    read = explored.read[among]
    is_met &= np.isin(explored.kind, explored.kind[read]) & ~explored.listed
    met, by_chance = max(int(is_met.sum()), 1), int((is_met & (proper != places)).sum())
    names = float(explored.expansion[among] @ is_met[read])
    pairs = gamma_limits(by_chance, by_chance, 1, confidence)[1]
    return 2 * pairs * max(names - met, 0) / met**2


def _moment(terms: Array, page: Array, one_more: float, confidence: float) -> Array:
    """The sum of the terms, between its limits. Those of one page come together."""
    each = np.bincount(page, terms)
    low, high = gamma_limits(float(each.sum()), float(each @ each), one_more, confidence)
    return np.array([low, each.sum(), high])


def _if_even(mean: float) -> float:
    """The least mean of 1/(1 + X), where X is a whole number: all pages have as many copies.

    >>> _if_even(0), _if_even(0.5), _if_even(3)
    (1.0, 0.75, 0.25)
    """
    whole, part = divmod(mean, 1)
    return (1 - part) / (1 + whole) + part / (2 + whole)


def _if_uneven(mean: float, second: float) -> float:
    """The most, where `second` is the mean of X·(X − 1): some pages have all the copies.

    >>> _if_uneven(1.5, 3)  # half of them have three
    0.625
    """
    return max(1 - mean / (2 + second / mean) if second else 0, _if_even(mean)) if mean else 1.0


_LINKED_UNLIKE = 0.15  # by which a list's omissions may be easier or harder to find than the rest
_CLUSTERED = 0.25  # excess share of their new links that lead to other omissions


class Recapture:
    """The nodes that a sitemap leaves out, by mark and recapture (Lincoln and Petersen).

    Among the nodes that just one link names, the unlisted stand to the listed in some ratio. The
    nodes that no link has named are taken to stand in the same.
    """

    def __init__(self, explored: Explored, among: Array) -> None:
        self._explored, self._among = explored, among
        self._times = times = np.bincount(explored.target, minlength=len(explored))
        once, listed = ((times == 1) & among)[explored.target], explored.listed[explored.target]
        self._marked, self._unmarked = (
            np.bincount(explored.origin[once & which], minlength=len(explored.read))
            for which in (listed, ~listed)
        )

    @property
    def is_usable(self) -> bool:
        """Whether the ratio can be trusted.

        It cannot where unlisted nodes lead mostly to each other, as in a section without a sitemap.
        """
        listed = self._explored.listed[self._explored.read]
        unmarked, marked = (np.bincount(listed, x, 2) for x in (self._unmarked, self._marked))
        shares = unmarked / np.maximum(unmarked + marked, 1)
        keep_apart = unmarked[0] >= FEW_NAMES and shares[0] > shares[1] + _CLUSTERED
        return bool(marked.sum() >= max(FEW_NAMES, unmarked.sum()) and not keep_apart)

    def unseen(self, live_share: float, confidence: float) -> Unseen:
        """The unlisted nodes that no link has named.

        `live_share` is the share of listed names that are alive.
        """
        explored, among, weights = self._explored, self._among, self._explored.expansion
        marked, unmarked = weights * self._marked, weights * self._unmarked
        ratio = float(unmarked.sum() / marked.sum())
        without_one = (unmarked.sum() - unmarked) / np.maximum(marked.sum() - marked, 1)
        one_link = (weights * marked).sum() / marked.sum() ** 2  # what one more would add to it
        variance = max(((without_one[explored.sampled] - ratio) ** 2).sum(), ratio * one_link)
        limits = gamma_limits(ratio, variance, one_link, confidence)
        less, more = (math.hypot(limit - ratio, _LINKED_UNLIKE * ratio) for limit in limits)

        unnamed = float((explored.listed & among & (self._times == 0)).sum()) * live_share
        # If links would reach few of the listed nodes, they may reach no more unlisted ones.
        are_orphans = (marked.sum() - self._marked.sum()) * 4 < unnamed
        low = 0.0 if are_orphans else max(ratio - less, 0) * unnamed
        singletons = 1.0 * (~explored.listed & among & (self._times == 1))
        return Unseen(ratio * unnamed, low, (ratio + more) * unnamed, among, singletons)


LARGEST_INDEX = 5000  # links, unless a longer list was read


def links_of_unread_indexes(explored: Explored, unseen: float, confidence: float) -> float:
    """An upper limit for the links of unread indexes, where `unseen` nodes have no name yet.

    An index need not look like one, and may link to every node. A sample of a share q misses k of
    them with chance (1 − q)^k, so the limit allows the k for which that is 1 − confidence.
    """
    finite = ~explored.endless
    sampled = int((explored.stands_in & finite[explored.read]).sum())
    unread = float((explored.unread & finite).sum() + unseen)
    missed = (
        -math.log(1 - confidence) / math.log1p(sampled / unread) if sampled and unread else unread
    )
    longest = max(min(finite.sum() + unseen, LARGEST_INDEX), np.max(explored.lengths))
    return float(min(missed, unread) * longest)
