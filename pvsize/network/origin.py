"""The model that a feeder was read from, kept so that a plan can be replayed in it."""

from dataclasses import dataclass, field
from enum import ReprEnum
from typing import Any, Literal, NamedTuple

from pvsize.core.arrays import Floats
from pvsize.core.coded import Coded

Program = Literal["OpenDSS", "pandapower"]


class Simplification(Coded, ReprEnum):
    """Warnings that are true of the balanced power flow, but not of a replay."""

    value: Coded

    LOADS = "voltage_dependent_loads", "voltage-dependent loads are read as constant power"
    SOURCE = (
        "source_impedance",
        "a source's impedance is left out, so its bus holds its voltage at nominal load",
    )
    CONTROLS = "controls_fixed", "controls stay as OpenDSS leaves them at nominal load"
    TAP_CONTROLLERS = (
        "tap_controllers_fixed",
        "tap controllers are not run, except in a plan's replay, so taps stay as saved",
    )
    GENERATORS = (
        "generator_vars_fixed",
        "voltage control is not modelled; the output stays as in runpp",
    )
    OPTIONS = "options_only_in_replay", "only a plan's replay follows these of the net's options"
    SWITCHED = (
        "switched_unchecked",
        "with branches switched, the balanced equivalent is not checked against OpenDSS",
    )
    DISTANCE = "equivalent_distance", "at nominal load the balanced equivalent is"
    UNFIT = "equivalent_unfit", "unfit without the replay that every plan gets"


NOT_IN_A_REPLAY = frozenset(each.code for each in Simplification)


class Replacement(NamedTuple):
    """An upgrade of one branch, in the terms that the user's own model needs."""

    elements: tuple[str, ...]
    ohms: complex  # of one wire
    amperes: float
    kva_ratio: float  # of the new transformer to the old one; nan for a line


@dataclass(frozen=True, eq=False)
class Origin:
    """The user's own model of a feeder. It pickles, so that a sweep's workers need no file."""

    program: Program
    model: Any  # a script's `history`, or a copy of the net
    i_max: Floats  # the ratings as the model states them
    switched: dict[str, bool] = field(default_factory=dict)  # elements that the scenario closes
    replacements: tuple[Replacement, ...] = ()
    upgraded_i_max: Floats | None = None

    @property
    def ratings(self) -> Floats:
        """As the model states them once it has the replacements in it."""
        return self.i_max if self.upgraded_i_max is None else self.upgraded_i_max
