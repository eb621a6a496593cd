"""The error that users see, and the import of optional packages."""

from importlib import import_module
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
            f"{purpose} needs the '{extra}' extra: run pip install \".[{extra}]\" "
            f"in the pvsize source folder ({error})"
        ) from error
