"""`pvsize.powerflow`: read a feeder and solve it at nominal load."""

import os
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from pvsize.core.errors import InputError
from pvsize.core.keys.section import Conflict
from pvsize.inputs.feeders.reading import read_feeder
from pvsize.inputs.scenario.feeder_spec import FeederSpec
from pvsize.inputs.scenario.loading import load_scenario
from pvsize.inputs.scenario.locating import names_a_scenario
from pvsize.network.nominal import PowerFlow, summarise_nominal_flow


def powerflow(feeder: Any, **settings: Any) -> PowerFlow:
    """Solve a feeder's power flow at nominal load, to check how it was read.

    Args:
        feeder: A network file, a scenario file, a bundled name or a pandapower net.
        **settings: Keys of the scenario's `feeder` section, such as `base_kv`.

    Returns:
        A `PowerFlow`. If the feeder cannot carry its load, `converged` is False.

    Raises:
        InputError: If the feeder cannot be read, or a setting is unknown or invalid.

    Example:
        >>> flow = pvsize.powerflow("ieee33")
        >>> flow.v_min_bus
        '18'
    """
    if not isinstance(feeder, str | os.PathLike):
        return summarise_nominal_flow(read_feeder(feeder_spec(settings), net=feeder))
    stated: dict[str, Any] = {"path": Path(feeder)}
    if names_a_scenario(feeder):
        stated = load_scenario(os.fspath(feeder)).feeder.model_dump()
    return summarise_nominal_flow(read_feeder(feeder_spec(stated | settings)))


def feeder_spec(settings: dict[str, Any]) -> FeederSpec:
    """A `feeder` section from keys given outside a scenario."""
    try:
        return FeederSpec(**settings)
    except ValidationError as error:
        first = error.errors()[0]
        cause = f"{first['msg']}, not {first['input']!r}"
        if first["type"] == "extra_forbidden":
            cause = f"unknown key; the keys are {', '.join(FeederSpec.model_fields)}"
        if isinstance(conflict := first.get("ctx", {}).get("error"), Conflict):
            raise InputError(str(conflict), place=f"feeder.{conflict.keys[0]}") from None
        raise InputError(cause[0].lower() + cause[1:], place=f"feeder.{first['loc'][0]}") from None
