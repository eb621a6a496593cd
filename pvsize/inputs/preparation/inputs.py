"""Reads and hashes a scenario's files."""

import hashlib
import json
import os
from collections.abc import Mapping
from dataclasses import dataclass, fields
from itertools import islice
from pathlib import Path
from typing import Any

from pvsize.core.errors import InputError
from pvsize.core.keys.places import nearest, shown
from pvsize.inputs.feeders.reading import read_feeder
from pvsize.inputs.profiles import read_profile
from pvsize.inputs.scenario.schema import Scenario
from pvsize.network.feeder import Feeder
from pvsize.network.profile import Profile


@dataclass(frozen=True, eq=False)
class Inputs:
    """Valid for every scenario with the same `feeder` and `profile` sections."""

    feeder: Feeder
    profile: Profile
    hashes: dict[str, str]


def read_inputs(scenario: Scenario, net: Any = None) -> Inputs:
    """A pandapower `net` stands in for the feeder's file."""
    if net is None and scenario.feeder.path is None:
        raise scenario._places.error(("feeder", "path"), "this key is required")
    _check_files_exist(scenario)
    feeder = read_feeder(scenario.feeder, net)
    spec = scenario.profile
    profile = read_profile(spec, feeder) if spec else Profile.nominal()
    hashes = file_hashes(feeder.files | (spec.files() if spec else {}))
    if net is not None:
        hashes["net"] = _content_hash(feeder)
    return Inputs(feeder, profile, hashes)


def _check_files_exist(scenario: Scenario) -> None:
    """A reader could name the missing file, but not the line that asks for it."""
    for section in ("feeder", "profile"):
        for key, path in getattr(scenario, section) or ():
            if isinstance(path, Path) and not os.path.exists(path):  # noqa: PTH110
                match = nearest(path.name, _file_names(path.parent), cutoff=0.75)
                hint = f"; did you mean {shown(match)}?" if match else ""
                raise scenario._places.error((section, key), f"no such file: {path}{hint}")


def _file_names(folder: Path) -> list[str]:
    try:
        return [entry.name for entry in islice(folder.iterdir(), 1000)]
    except OSError:
        return []


def file_hashes(files: Mapping[str, Path]) -> dict[str, str]:
    hashes = {}
    for role, path in files.items():
        try:
            with path.open("rb") as file:
                hashes[role] = hashlib.file_digest(file, "sha256").hexdigest()
        except OSError as error:
            raise InputError(f"the file cannot be read ({error.strerror})", path) from None
    return hashes


def _content_hash(feeder: Feeder) -> str:
    """Hash what was read from a net, so that its stored results and geodata do not count."""
    names = {field.name for field in fields(feeder)} - {"coordinates", "geographic", "origin"}
    content = {name: getattr(feeder, name) for name in names}
    text = json.dumps(content, sort_keys=True, default=lambda array: repr(array.tolist()))
    return hashlib.sha256(text.encode()).hexdigest()
