"""What `init` learns from reading the user's feeder and solving it once, at nominal load."""

from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from pvsize.core.coded import Coded
from pvsize.core.keys.places import listing
from pvsize.inputs.feeders.reading import read_feeder
from pvsize.inputs.preparation import Inputs, prepare_study
from pvsize.inputs.scenario.schema import Scenario
from pvsize.network.feeder import Feeder
from pvsize.network.profile import Profile
from pvsize.network.topology import LoopError
from pvsize.planning.assembly.doubts import implausible_base_case, missing_load, unrated_lines
from pvsize.planning.powerflow import feeder_spec
from pvsize.simulation.opening import open_simulator

_MOST_READINGS = 3  # a second is needed where circuits that were merged must all be opened


class FirstLook(NamedTuple):
    feeder: Feeder
    settings: dict[str, Any]  # of the `feeder` section, with the branches that had to be opened
    dead_band: float
    warnings: list[Coded]


def first_look(path: Path, settings: dict[str, Any]) -> FirstLook:
    feeder, opened = _read_as_radial(path, settings)
    warnings: list[Coded] = []
    if opened:
        settings = settings | {"open_branches": [*settings.get("open_branches", ()), *opened]}
        message = (
            f"the network is meshed, so the scenario opens {listing(opened)}, where "
            f"{'each loop carries' if opened[1:] else 'its loop carries'} least. If your own open "
            "points are elsewhere, change feeder.open_branches"
        )
        warnings.append(Coded("loops_opened", message, "feeder.open_branches"))
    scenario = Scenario(
        feeder=feeder_spec({"path": path} | settings), profile=None, objective="losses"
    )
    unset = np.full(len(feeder), np.nan)  # the file's own limits are for the scenario to settle
    inputs = Inputs(replace(feeder, v_min=unset, v_max=unset), Profile.nominal(), {})
    study = prepare_study(scenario, inputs)
    with open_simulator(study) as simulator:
        run = simulator.run(study.profile)
    if not run.converged.all():
        message = (
            "the feeder has no power flow at nominal load, so the model is probably wrong: check "
            "its voltages, and the units of its loads and impedances"
        )
        warnings.append(Coded("base_case_unsolved", message, "feeder"))
    warnings += missing_load(feeder)
    warnings += [*implausible_base_case(study, run.readings), *unrated_lines(feeder)]
    warnings += [each for each in study.warnings if each in feeder.warnings]
    return FirstLook(feeder, settings, simulator.dead_band, warnings)


def _read_as_radial(path: Path, settings: dict[str, Any]) -> tuple[Feeder, list[str]]:
    opened: list[str] = []
    readings = 0
    while True:
        named = [*settings.get("open_branches", ()), *opened]
        spec = feeder_spec({"path": path} | settings | {"open_branches": named})
        try:
            return read_feeder(spec), opened
        except LoopError as error:
            readings += 1
            if readings == _MOST_READINGS or not (more := error.branches_to_open()):
                raise
            opened += more
