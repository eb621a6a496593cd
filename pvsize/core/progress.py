"""How a solve reports its progress."""

from collections.abc import Callable
from dataclasses import dataclass


@dataclass(frozen=True)
class Progress:
    """The state of a running solve. Objectives are annual, and None until known."""

    stage: str
    elapsed_s: float
    incumbent: float | None = None
    bound: float | None = None
    gap: float | None = None
    relaxations: int = 0


ProgressCallback = Callable[[Progress], None]
