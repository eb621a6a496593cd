"""Bisection, for conditions that give only yes or no."""

from collections.abc import Callable


def bisect(
    holds: Callable[[float], bool], low: float, high: float, halvings: int | None = None
) -> tuple[float, float]:
    """Narrow a range whose `low` end holds and whose `high` end does not. Neither is tried.

    Without a number of `halvings`, the ends become neighbouring floats.
    """
    done = 0
    while done != halvings and low < (middle := (low + high) / 2) < high:
        low, high = (middle, high) if holds(middle) else (low, middle)
        done += 1
    return low, high
