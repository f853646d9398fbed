"""A peer: the neighbour-collision estimator of size (Hardiman and Katzir 2013)."""

import numpy as np
from scipy import sparse

BLOCKS = 80


def common_neighbour_size(adjacency, path, gap):
    """N = Σ dₖ/dₗ ÷ Σ |Aₖ ∩ Aₗ|/(dₖ·dₗ), over the pairs of visits k, l that lie far apart.

    A is a visit's set of neighbours and d their number. The path is cut into blocks, and a pair
    counts if the share `gap` of the path lies between their blocks. None if no neighbour is shared.
    """
    degree = np.diff(adjacency.indptr)[path].astype(float)
    block = np.arange(len(path)) * BLOCKS // len(path)
    apart = np.abs(np.subtract.outer(np.arange(BLOCKS), np.arange(BLOCKS))) > gap * BLOCKS
    visits = sparse.csr_array((1 / degree, (block, path)), shape=(BLOCKS, adjacency.shape[0]))
    listed = visits @ adjacency
    shared = (listed @ listed.T).toarray()[apart].sum()
    ratios = np.bincount(block, degree, BLOCKS) @ apart @ np.bincount(block, 1 / degree, BLOCKS)
    return float(ratios / shared) if shared else None
