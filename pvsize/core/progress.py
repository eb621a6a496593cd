"""How a solve reports its progress."""

from collections.abc import Callable
from dataclasses import dataclass


@dataclass(frozen=True)
class Progress:
    """The state of a running solve or comparison, as it is passed to `progress`.

    Attributes:
        stage: What is being done, in words. Show it, but do not rely on its wording.
        elapsed_s: Seconds since the start.
        incumbent: The annual objective of the best verified plan so far, or None.
        bound: The proven lower bound on that objective, or None.
        gap: Their difference as a share of `incumbent`, or None.
        relaxations: How many relaxed problems the search has solved.

    Example:
        >>> result = pvsize.solve("ieee33", progress=lambda now: print(now.stage, now.gap))
    """

    stage: str
    elapsed_s: float
    incumbent: float | None = None
    bound: float | None = None
    gap: float | None = None
    relaxations: int = 0


ProgressCallback = Callable[[Progress], None]
