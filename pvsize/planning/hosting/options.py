"""What a hosting study is asked, beyond its scenario."""

import hashlib
from dataclasses import dataclass
from itertools import pairwise
from numbers import Integral, Real
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from pvsize.core.errors import InputError
from pvsize.core.keys.places import shown
from pvsize.core.volt_var import CATEGORY_B, Points
from pvsize.planning.hosting.load_curve import LoadCurve, read_load_curve

_VOLTAGES = (0.5, 1.5)  # outside these, a curve's voltage is not in per unit


@dataclass(frozen=True)
class HostingOptions:
    """They are checked, they pickle, and they leave no file to read."""

    curtailed_share: float = 0.05
    load: bool = False
    load_curve: LoadCurve | None = None  # without one, the load is constant
    volt_var: Points | None = None
    workers: int | None = None  # circuits that run at once; None is one a core

    @property
    def facts(self) -> dict[str, Any]:
        """All that bears on the result, as JSON."""
        digest = None
        if curve := self.load_curve:
            digest = hashlib.sha256(repr(curve.days).encode())
            digest.update(np.append(curve.start_h, curve.values).tobytes())
        return {
            "curtailed_share": self.curtailed_share,
            "load": self.load,
            "load_curve": digest and digest.hexdigest(),
            "volt_var": self.volt_var and [list(point) for point in self.volt_var],
        }


def hosting_options(
    curtailed_share: object = 0.05,
    load: object = False,
    volt_var: object = False,
    workers: object = None,
) -> HostingOptions:
    """Check these arguments of `pvsize.hosting`, and read the load's curve."""
    if not isinstance(curtailed_share, Real) or not 0 <= float(curtailed_share) <= 0.5:
        raise InputError(
            f"must be a share from 0 to 0.5, not {shown(curtailed_share)}", place="curtailed_share"
        )
    if workers is not None and not (isinstance(workers, Integral) and int(workers) >= 1):
        raise InputError(f"must be 1 or more, or None, not {shown(workers)}", place="workers")
    if not isinstance(load, bool | str | PathLike | None) or load == "":
        raise InputError(f"must be True, False or a curve's file, not {shown(load)}", place="load")
    points = None
    if volt_var is not False and volt_var is not None:
        points = CATEGORY_B if volt_var is True else volt_var_points(volt_var, "volt_var")
    if load and points:
        raise InputError("a volt-var curve is for a plant's inverter, not for new load")
    return HostingOptions(
        curtailed_share=float(curtailed_share),
        load=bool(load),
        load_curve=read_load_curve(Path(load)) if isinstance(load, str | PathLike) else None,
        volt_var=points,
        workers=int(workers) if isinstance(workers, Integral) else None,
    )


def volt_var_points(given: Any, place: str) -> Points:
    try:
        points = np.array(given, float)
    except (TypeError, ValueError):
        points = np.zeros(0)
    if points.shape != (len(CATEGORY_B), 2) or not np.isfinite(points).all():
        example = ",".join(f"{volts:g}:{share:g}" for volts, share in CATEGORY_B)
        example = example if place.startswith("--") else str(CATEGORY_B)
        raise InputError(
            f"needs four points of voltage and reactive power, as in {example}", place=place
        )
    volts, shares = points.T
    steps = list(pairwise(points))
    faults = {
        "the voltages must be in per unit, from 0.5 to 1.5": (
            volts != volts.clip(*_VOLTAGES)
        ).any(),
        "reactive power is a share of the inverter's kVA: 0.44, not 44": (abs(shares) > 1).any(),
        "the voltages must rise from each point to the next": any(
            after[0] <= before[0] and (after != before).any() for before, after in steps
        ),
        "reactive power may not rise with the voltage: it is negative where the inverter absorbs": (
            np.diff(shares) > 0
        ).any(),
    }
    for fault in filter(faults.get, faults):
        raise InputError(fault, place=place)
    return tuple((float(volts), float(share)) for volts, share in points)
