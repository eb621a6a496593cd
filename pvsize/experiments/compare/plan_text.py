"""A plan as text that can be typed back in."""

from collections.abc import Mapping, Sequence

from pvsize.core.result import Unit

_SOLVER_NOISE = 0.005  # of the last digit, so that 2399.9999 reads as 2400.0


def plan_text(units: Sequence[Unit], decimals: int = 1) -> str:
    """Write the units as `--plan` takes them. Sizes round down, to keep the export limit."""
    step = 10**decimals
    return ",".join(
        f"{unit.bus}:{int(unit.size_kw * step + _SOLVER_NOISE) / step:.{decimals}f}"
        for unit in units
    )


def kvar_text(kvar: Mapping[str, float], decimals: int = 1) -> str:
    return ",".join(f"{bus}:{each:.{decimals}f}" for bus, each in kvar.items())
