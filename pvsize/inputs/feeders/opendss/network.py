"""An OpenDSS circuit as its balanced equivalent, measured against OpenDSS's own solution."""

import os
from dataclasses import replace
from pathlib import Path

from pvsize.core.errors import InputError
from pvsize.inputs.feeders.network_file import NetworkFile
from pvsize.inputs.feeders.opendss.comparison import compare
from pvsize.inputs.feeders.opendss.equivalent import read_equivalent
from pvsize.inputs.feeders.opendss.process import EngineProcess
from pvsize.inputs.feeders.opendss.sites import default_candidates
from pvsize.inputs.scenario.feeder_spec import FeederSpec
from pvsize.network.feeder import Feeder
from pvsize.network.origin import Simplification

# The warnings that a choice of `existing_generation` has answered.
_MOOT = {
    "solar": ("generator_shapes_replaced",),
    "firm": ("generator_shapes_replaced",),
    "ignore": ("generator_shapes_replaced", "generators_dispatched", "storage_own_dispatch"),
}


def read_circuit(path: Path, spec: FeederSpec) -> NetworkFile:
    if spec.kind == "dc":
        raise InputError("an OpenDSS circuit cannot be read as a DC feeder", path)
    is_switched = bool(spec.open_branches or spec.close_branches)
    with EngineProcess(path) as process:
        builder, reference, recipe, called = process.run(
            read_equivalent, path.absolute(), spec.encoding, not is_switched
        )
    builder.file = path
    if is_switched:
        builder.warnings.append(Simplification.SWITCHED.value)

    def review(feeder: Feeder) -> Feeder:
        moot = _MOOT.get(spec.existing_generation, ())
        warnings = tuple(each for each in feeder.warnings if each.code not in moot)
        feeder = replace(feeder, default_candidates=default_candidates(feeder), warnings=warnings)
        return compare(feeder, reference) if reference else feeder

    files = {
        f"feeder {Path(os.path.relpath(file, path.parent)).as_posix()}": file for file in called
    }
    return NetworkFile(builder, files, review, ("OpenDSS", recipe))
