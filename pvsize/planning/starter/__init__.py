"""The sample project that `pvsize init` writes."""

import os
from contextlib import suppress
from pathlib import Path

from pvsize.core.atomic import check_writable, write_new, writing_to
from pvsize.core.errors import InputError
from pvsize.core.safe_text import file_name

FILES = ("scenario.yaml", "feeder.csv", "profile.csv")


def write_starter(folder: Path) -> list[Path]:
    """Write all of the files or none. An existing file is never replaced."""
    check_writable(folder)
    targets = [folder / name for name in FILES]
    if taken := [target.name for target in targets if os.path.lexists(target)]:
        raise InputError(
            f"already holds {', '.join(taken)}; nothing was written, so choose another folder",
            folder,
        )
    with writing_to(folder):
        folder.mkdir(parents=True, exist_ok=True)
        for count, target in enumerate(targets):
            try:
                write_new(target, _content(target))
            except OSError as error:
                ours = count if isinstance(error, FileExistsError) else count + 1
                for written in targets[:ours]:
                    with suppress(OSError):
                        written.unlink()
                raise
    return targets


def _content(target: Path) -> str:
    """The study is named after its folder, so that two studies do not share their results."""
    name = file_name(target.parent.resolve().name, "study")
    template = Path(__file__).with_name(target.name).read_text(encoding="utf-8")
    return template.replace("name: starter", f"name: '{name}'")
