"""The first study that `pvsize init` writes."""

import os
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from pvsize.core.atomic import check_writable, write_new, writing_to
from pvsize.core.errors import InputError
from pvsize.core.safe_text import file_name
from pvsize.planning.starter.first_look import FirstLook, first_look
from pvsize.planning.starter.fitting import fit_feeder, fit_profile
from pvsize.planning.starter.template import Template, sample


def write_starter(
    folder: Path,
    feeder: Path | None = None,
    profile: Path | None = None,
    warn: Callable[[str], None] = lambda _: None,
    **settings: Any,
) -> list[Path]:
    """Write a scenario, and samples for the files that are not given: all of them or none.

    The scenario, which is listed first, is fitted to `feeder`. `settings` are the keys of its
    `feeder` section that reading the file needs. An existing file is never replaced.
    `warn` is given each warning about the feeder.
    """
    check_writable(folder)
    look = first_look(feeder, settings) if feeder else None
    contents = _contents(folder, feeder, profile, look)
    targets = [folder / name for name in contents]
    if taken := [target.name for target in targets if os.path.lexists(target)]:
        raise InputError(
            f"already holds {', '.join(taken)}; nothing was written, so choose another folder",
            folder,
        )
    with writing_to(folder):
        folder.mkdir(parents=True, exist_ok=True)
        for count, target in enumerate(targets):
            try:
                write_new(target, contents[target.name])
            except OSError as error:
                ours = count if isinstance(error, FileExistsError) else count + 1
                for written in targets[:ours]:
                    with suppress(OSError):
                        written.unlink()
                raise
    for warning in look.warnings if look else ():
        warn(warning)
    return targets


def _contents(
    folder: Path, feeder: Path | None, profile: Path | None, look: FirstLook | None
) -> dict[str, str]:
    scenario = Template()
    # The study is named after its folder, so that two studies do not share their results.
    scenario.set("name", file_name(folder.resolve().name, "study"))
    if feeder and look:
        fit_feeder(scenario, folder, feeder, look)
    samples = {} if feeder else {"feeder.csv": sample("feeder.csv")}
    if profile:
        samples |= fit_profile(scenario, folder, profile, look.feeder if look else None)
    else:
        samples["profile.csv"] = sample("profile.csv")
    return {"scenario.yaml": scenario.text} | samples
