"""How far floating-point rounding can move a sum. docs/bounds.md, "Rounding", has the rule.

Every step that discards plans allows for this share of the sizes of its own terms, in the direction
that discards fewer.
"""

import numpy as np

from pvsize.core.arrays import Floats

EPSILON = float(np.finfo(float).eps)
# A sum of n terms is off by at most n * EPSILON / 2 of their sizes. This covers 90,000 terms, and
# no sum along the feeder has more terms than the feeder has buses.
ROUNDING = 1e-11


def finite_size(*values: Floats) -> Floats:
    """Return the largest magnitude among the arrays, entry by entry, counting inf as zero."""
    return np.max([np.where(np.isfinite(each), np.abs(each), 0.0) for each in values], axis=0)
