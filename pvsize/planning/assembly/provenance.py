"""What a result was made from."""

import platform
import re
from collections.abc import Iterable
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Any

from pvsize import __version__
from pvsize.core.atomic import map_values
from pvsize.core.coded import Coded, Subject, WarningDetail
from pvsize.core.study import Study
from pvsize.planning.assembly.invented import invented_inputs

# Those that can change a figure. A package that is not installed is left out.
_PACKAGES = (
    "numpy", "scipy", "pandas", "pyomo", "clarabel", "cyipopt", "cyipopt-wheels", "casadi",
    "qdldl", "numba", "highspy", "pyscipopt", "gurobipy", "tsam", "pvlib",
    "pandapower", "opendssdirect.py",
)  # fmt: skip


def provenance_of(study: Study) -> dict[str, Any]:
    return {
        "scenario": map_values(study.scenario.model_dump(), _portable),
        "inputs": dict(study.hashes),
        "versions": dict(_versions()),
    }


def warning_details(
    study: Study, on_result: Iterable[Coded] = (), priced: bool = False
) -> list[WarningDetail]:
    """Its invented inputs, the study's warnings and then those about the result, each once."""
    subjects: dict[str, Subject] = dict.fromkeys(study.warnings, "scenario")
    subjects |= dict.fromkeys(study.profile.warnings, "profile")
    subjects |= dict.fromkeys(study.feeder.warnings, "feeder")
    return invented_inputs(study.scenario, study.feeder, study.profile, priced) + [
        WarningDetail(
            warning.code,
            _without_folders(study, warning.place),
            subjects.get(warning, "result"),
            _without_folders(study, str(warning)),
        )
        for warning in dict.fromkeys([*study.warnings, *on_result])
    ]


def warning_fields(
    study: Study, on_result: Iterable[Coded] = (), priced: bool = False
) -> dict[str, Any]:
    """The three forms in which a plan or a hosting study stores its warnings."""
    details = warning_details(study, on_result, priced)
    by_input: dict[str, list[str]] = {}
    for each in details:
        if each.subject != "result":
            by_input.setdefault(each.subject, []).append(each.message)
    messages = [each.message for each in details]
    return {"warnings": messages, "input_warnings": by_input, "warning_details": details}


def _without_folders(study: Study, text: str) -> str:
    """Shorten each input file's path in `text` to its name, as in the provenance."""
    curves = study.scenario.profile.files() if study.scenario.profile else {}
    paths = {*study.feeder.files.values(), *curves.values()}
    for path in sorted(paths, key=lambda path: -len(str(path))):
        text = text.replace(str(path), path.name)
    return text


def _portable(value: Any) -> Any:
    """Results are handed on, so files appear by name alone; their hashes identify them."""
    return value.name if isinstance(value, Path) else value


@cache
def _versions() -> dict[str, str]:
    versions = {"pvsize": __version__, "python": platform.python_version()}
    for package in _PACKAGES:
        try:
            found = metadata.distribution(package)
        except metadata.PackageNotFoundError:
            continue
        # Parsing every package's whole description would add a tenth to a small solve.
        line = re.search(r"^Version: (\S+)", found.read_text("METADATA") or "", re.MULTILINE)
        versions[package] = line[1] if line else found.version
    return versions
