"""Finds a YAML file by its path or by its bundled name."""

import os
from pathlib import Path

from pvsize.core.errors import InputError
from pvsize.core.keys.places import nearest
from pvsize.inputs.bundled import bundled_root
from pvsize.inputs.scenario.layers import absolute_path


def bundled_configs() -> dict[str, Path]:
    """Every shipped YAML file by its name, such as `ieee33` or `studies/beta`."""
    folder = bundled_root() / "configs"
    files = sorted(folder.rglob("*.yaml"))
    return {file.relative_to(folder).with_suffix("").as_posix(): file for file in files}


def bundled_matches(name: str) -> list[str]:
    """The bundled names that `name` may mean, with or without their subfolder."""
    bundled = bundled_configs()
    return [name] if name in bundled else [key for key in bundled if key.endswith(f"/{name}")]


def names_a_scenario(source: str | os.PathLike[str]) -> bool:
    """Tell a scenario from a data file. An existing file wins over a bundled name."""
    path = Path(source)
    if path.suffix.lower() in (".yaml", ".yml") or os.path.isdir(path):  # noqa: PTH112
        return True
    return bool(bundled_matches(os.fspath(source))) and not _is_file(path)


def locate(source: str | os.PathLike[str], folder: Path | None = None) -> Path:
    """A file under `folder` wins over a bundled one. A unique name needs no subfolder."""
    stated = os.fspath(source)
    if not stated.strip() or "\0" in stated:
        raise InputError(f"{stated!r} is not the name of a scenario")
    folder = folder or Path.cwd()
    path = absolute_path(stated, folder)
    for file in (path, path / "scenario.yaml"):
        if _is_file(file):
            return file

    bundled = bundled_configs()
    name = stated.replace("\\", "/")
    # A command written for a checkout works anywhere, but never hides a user's missing file.
    if name.startswith("configs/") and not (folder / "configs").exists():
        name = name.removeprefix("configs/").removesuffix(".yaml")
    matches = bundled_matches(name)
    if len(matches) == 1:
        return bundled[matches[0]]
    if matches:
        raise InputError(f"several bundled files have this name: {', '.join(matches)}", stated)
    raise InputError(_why_not_found(path, name, list(bundled)), stated)


def _why_not_found(path: Path, name: str, bundled: list[str]) -> str:
    if os.path.isdir(path):  # noqa: PTH112
        return "this is a folder, and it holds no scenario.yaml"
    if os.path.exists(path):  # noqa: PTH110
        return "this is a device or a pipe, not a regular file"
    for suffix in (".yaml", ".yml", ".txt"):
        if _is_file(Path(f"{path}{suffix}")):
            return f"no such file; did you mean '{name}{suffix}'?"
    if match := nearest(name.removesuffix(".yaml"), bundled, cutoff=0.75):
        return f"no such file or bundled name; did you mean the bundled '{match}'?"
    return f"no such file or bundled name; the bundled names are {', '.join(bundled)}"


def _is_file(path: Path) -> bool:
    # Unlike pathlib's, the os.path tests never raise on a name too long or a closed folder.
    return os.path.isfile(path)  # noqa: PTH113
