"""What a sweep's runs start from: a scenario, or a feeder's file with a scenario fitted to it."""

import os
import re
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pvsize.core.coded import Coded
from pvsize.core.errors import InputError
from pvsize.core.keys.places import listing
from pvsize.experiments.sweep.folders import is_feeder_file, search_folder
from pvsize.inputs.scenario.layers import absolute_path
from pvsize.inputs.scenario.loading import ScenarioSource, load_scenario
from pvsize.inputs.scenario.locating import locate
from pvsize.inputs.scenario.schema import Scenario
from pvsize.inputs.scenario.yaml_file import parse_yaml
from pvsize.planning.starter import template

_SAMPLE_DAY = Path(template.__file__).with_name("profile.csv")
_SAYS_NOTHING = re.compile(r"(master|scenario|opendss|dss)(?![^\W_])", re.IGNORECASE)
_MOST_NAMED = 3  # of a folder's files of one suffix that are left out; more are given as a pattern


@dataclass(frozen=True)
class Source:
    label: str | None  # as typed
    scenario: ScenarioSource
    is_feeder: bool = False
    error: InputError | None = None  # why it was not found

    @property
    def name(self) -> str:
        """Name it after its file, with its folder in place of a word such as Master."""
        if not isinstance(self.scenario, Path):
            return self.label or "scenario"
        stem = self.scenario.stem
        if not (generic := _SAYS_NOTHING.match(stem)):
            return stem
        folders = (folder.name for folder in self.scenario.parents)
        folder = next((name for name in folders if not _SAYS_NOTHING.fullmatch(name)), "")
        rest = stem[generic.end() :]
        return (folder + rest * (rest[1:].lower() != folder.lower())) if folder else stem


def sources_at(typed: str, start: Path, left_out: list[str]) -> list[Source]:
    """Find what a path or a bundled name stands for. A folder's unknown files join `left_out`."""
    try:
        file = locate(typed, start)
        return [Source(typed, file, is_feeder_file(file))]
    except InputError as error:
        folder = absolute_path(typed.replace("\0", "?"), start)
        if not (typed.strip() and os.path.isdir(folder)):  # noqa: PTH112 (it never raises)
            return [Source(typed, typed, error=error)]

    def label(file: Path) -> str:
        return Path(typed, file.relative_to(folder)).as_posix()

    files, unknown = search_folder(folder)
    patterns = {file: file.with_name(f"*{file.suffix}") for file in unknown}
    counts = Counter(patterns.values())
    unread = {
        label(file if counts[each] <= _MOST_NAMED else each) for file, each in patterns.items()
    }
    if not files:
        others = f"; not understood: {listing(sorted(unread))}" if unread else ""
        raise InputError(f"this folder holds no scenario and no feeder{others}", typed)
    left_out += sorted(unread)
    return [Source(label(file), file, is_feeder_file(file)) for file in files]


def fitted_scenario(source: Source, overrides: Mapping[str, Any]) -> tuple[Scenario, list[Coded]]:
    """Return the scenario that `pvsize init` would write for a feeder's file, and its warnings.

    The feeder is read with those of `overrides` that are keys of its section.
    """
    from pvsize.planning.starter.first_look import first_look
    from pvsize.planning.starter.fitting import fit_feeder

    plain = {"feeder": {"path": source.scenario}, "profile": {"path": _SAMPLE_DAY}}
    spec = load_scenario(plain, overrides).feeder
    assert spec.path
    look = first_look(spec.path, spec.model_dump(exclude_defaults=True, exclude={"path"}))
    text = template.Template()
    opened = {"open_branches": look.settings.get("open_branches", [])}
    fit_feeder(text, spec.path.parent, spec.path, look._replace(settings=opened))
    keys = parse_yaml(text.text, "the fitted scenario").data
    keys |= {"name": source.name, "profile": plain["profile"]}
    keys["feeder"]["path"] = spec.path
    return load_scenario(keys), [each for each in look.warnings if each.code == "loops_opened"]
