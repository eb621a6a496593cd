"""A scenario with its files read and its terms resolved bus by bus."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

from pvsize.core.arrays import Bools, Floats

if TYPE_CHECKING:
    from pvsize.inputs.scenario.schema import Scenario
    from pvsize.network.feeder import Feeder
    from pvsize.network.profile import Profile


@dataclass(frozen=True, eq=False)
class Siting:
    """Where one kind of device may go, and on what terms. Arrays have one entry a bus.

    Sizes are per unit. Costs are the sums paid on day one, not annuities.
    """

    max_units: int
    allowed: Bools  # all False when max_units is 0
    required: Bools
    min_size: Floats
    max_size: Floats
    capex: Floats  # for one per unit of size
    fixed_cost: Floats


@dataclass(frozen=True, eq=False)
class Study:
    """All that a solve needs. It pickles, and no later step opens a file."""

    scenario: Scenario
    feeder: Feeder
    profile: Profile
    pv: Siting
    compensators: Siting
    v_min: Floats  # by bus; the substation's entry does not constrain
    v_max: Floats
    hashes: dict[str, str]  # SHA-256 of each input file, by its role
    warnings: tuple[str, ...] = ()
