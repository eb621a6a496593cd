"""What may replace each branch, and what has been chosen."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pvsize.core.arrays import Bools, Floats, Ints


@dataclass(frozen=True, eq=False)
class Upgrades:
    """Arrays are by (option, bus), in per unit. Option 0 is the branch as it stands, at no cost.

    Bus 0 has no branch. Its options are larger transformers for a substation that is only a rating.
    A choice is an array that has an option for each bus.
    """

    names: np.ndarray
    offered: Bools  # where False, the other arrays repeat option 0
    r: Floats
    x: Floats
    rating: Floats  # a current; at bus 0, an apparent power
    kva: Floats  # a transformer's nameplate; nan for a line
    price: Floats  # paid on day one
    annuity: float  # the annual cost of one unit of money invested
    chosen: Ints  # what the study's feeder has in it
    is_open: bool = False  # whether the model is to choose, in place of that

    @property
    def nothing(self) -> Ints:
        """The choice that leaves every branch as it stands."""
        return np.zeros_like(self.chosen)

    def investment(self, choice: Ints | None = None) -> float:
        """The price of a choice, or else of the one that is in the feeder."""
        return float(picked(self.price, self.chosen if choice is None else choice).sum())


def picked(by_option: np.ndarray, choice: Ints) -> np.ndarray:
    """Return each bus's value under a choice. The options and the buses are the first two axes."""
    return by_option[choice, np.arange(len(choice))]
