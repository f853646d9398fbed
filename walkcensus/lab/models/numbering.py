"""A wiki's `page_random`, with the faults that old wikis have in it."""

from dataclasses import dataclass

import numpy as np

from crawler.graph import Array


@dataclass(frozen=True)
class Numbering:
    """Each is a share of the pages. The faults go to the oldest, in this order."""

    at_zero: float = 0.0
    products: float = 0.0  # of two uniform numbers, as pages made in 2004 and 2005 have
    crowded: float = 0.0  # into the lower half
    changing: float = 0.0  # have another number for half of a simulated run's requests

    def numbers(self, pages: int, random: np.random.Generator) -> Array:
        numbers = random.integers(10**12, size=pages) / 10**12
        ends = np.cumsum([self.at_zero, self.products, self.crowded]) * pages
        at_zero, products, crowded, _ = np.split(numbers, ends.astype(int))
        at_zero[:] = 0
        products[:] = (products * random.random(len(products))).round(12)
        crowded[:] = (crowded / 2).round(12)
        return numbers

    def changed(self, numbers: Array, random: np.random.Generator) -> Array:
        """As from MediaWiki 1.43, where a page that is touched may get a new number."""
        fresh = Numbering().numbers(len(numbers), random)
        return np.where(random.random(len(numbers)) < self.changing, fresh, numbers)
