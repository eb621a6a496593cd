"""The model that a feeder was read from, kept so that a plan can be replayed in it."""

from dataclasses import dataclass, field
from typing import Any, Literal

from pvsize.core.arrays import Floats

Program = Literal["OpenDSS", "pandapower"]


@dataclass(frozen=True, eq=False)
class Origin:
    """It pickles, so that a sweep's workers need no feeder file."""

    program: Program
    model: Any  # a script's `history`, or a copy of the net
    i_max: Floats  # the ratings as the model states them
    switched: dict[str, bool] = field(default_factory=dict)  # elements that the scenario closes
