"""The error that users see, and the import of optional packages."""

import re
import sys
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from types import ModuleType


class InputError(ValueError):
    """Bad input. The message reads `file: place: cause`; the command line exits 2 on it.

    A missing extra, or a folder that cannot be written, raises it too.

    Attributes:
        cause: What is wrong, and often what to do.
        file: The file at fault, or None.
        place: The line, key or element in it, or None.

    Example:
        >>> try:
        ...     pvsize.load_scenario("ieee33", {"beta": -1})
        ... except pvsize.InputError as error:
        ...     print(error.place)
        beta
    """

    def __init__(self, cause: str, file: object = None, place: str | None = None) -> None:
        self.cause = cause
        self.file = None if file is None else str(file)
        self.place = place
        super().__init__(": ".join(part for part in (self.file, place, cause) if part))

    def __reduce__(self) -> tuple[type, tuple[str, str | None, str | None]]:
        return type(self), (self.cause, self.file, self.place)


def import_extra(module: str, extra: str, purpose: str) -> ModuleType:
    """Import a package that only an extra installs."""
    try:
        return import_module(module)
    except ImportError as error:
        raise InputError(
            f"{purpose} needs the '{extra}' extra: run {install_command(extra)} ({error})"
        ) from error


def install_command(extra: str) -> str:
    """It adds the extra's own packages to this Python, so it needs no source folder or index entry.

    That holds for a checkout, a wheel and a git install alike, and leaves pvsize as it is.
    """
    from importlib import metadata  # slow to import, and seldom needed

    python = f'"{sys.executable}"' if " " in sys.executable else sys.executable
    # uv and pipx make environments that have no pip.
    tool = f"{python} -m pip install" if find_spec("pip") else f"uv pip install --python {python}"
    try:
        listed = [line.partition(";") for line in metadata.requires("pvsize") or ()]
    except metadata.PackageNotFoundError:
        listed = []
    packages = [name.strip() for name, _, marker in listed if extra in re.split("['\"]", marker)]
    checkout = f"{Path(__file__).resolve().parents[2]}[{extra}]"  # run without being installed
    return " ".join([tool, *(f'"{each}"' for each in packages or [checkout])])
