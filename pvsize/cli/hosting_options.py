"""The flags that say what a hosting study is asked. `hosting` and `sweep` share them."""

import re
from collections.abc import Callable
from functools import wraps
from pathlib import Path
from typing import Any

import click

_FLAGS = (
    click.option(
        "--curtail",
        type=click.FloatRange(0, 50),
        default=5,
        show_default=True,
        metavar="PERCENT",
        help="Also give the capacity with this much of the yearly energy curtailed.",
    ),
    click.option("--load", is_flag=True, help="Find the capacity for new load, not for PV."),
    click.option(
        "--load-curve",
        metavar="FILE",
        type=click.Path(dir_okay=False, path_type=Path),
        help="Like --load, with the shape of this demand profile.  [default: constant]",
    ),
    click.option(
        "--volt-var",
        is_flag=True,
        help="Also give the capacity with IEEE 1547's volt-var curve for category B.",
    ),
    click.option(
        "--volt-var-curve",
        metavar="POINTS",
        help="Like --volt-var, with four points of per-unit voltage and share of the inverter's "
        "kVA, as in 0.92:0.44,0.98:0,1.02:0,1.08:-0.44.",
    ),
)


def hosting_flags(command: Callable[..., None]) -> Callable[..., None]:
    """Add the flags. The command gets them as `asked`: keyword arguments of `pvsize.hosting`."""

    @wraps(command)
    def with_flags(
        curtail: float,
        load: bool,
        load_curve: Path | None,
        volt_var: bool,
        volt_var_curve: str | None,
        **others: Any,
    ) -> None:
        asked = {
            "curtailed_share": curtail / 100,
            "load": load_curve or load,
            "volt_var": volt_var if volt_var_curve is None else _points(volt_var_curve),
        }
        command(asked=asked, **others)

    for flag in reversed(_FLAGS):
        flag(with_flags)
    return with_flags


def _points(text: str) -> Any:
    from pvsize.planning.hosting.options import volt_var_points

    numbers = re.findall(r"[^\s,;:()\[\]]+", text.replace("\u2212", "-"))
    pairs = [numbers[at : at + 2] for at in range(0, len(numbers), 2)]
    return volt_var_points(pairs, "--volt-var-curve")
