"""What every feeder format is read into."""

from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from pvsize.network.builder import FeederBuilder
from pvsize.network.feeder import Feeder
from pvsize.network.origin import Program


@dataclass(frozen=True)
class NetworkFile:
    builder: FeederBuilder
    other_files: dict[str, Path] = field(default_factory=dict)
    # Adds the warnings and details that need the finished tree, as the file has it switched.
    review: Callable[[Feeder], Feeder] | None = None
    # The program that can replay a plan on it, and the model as `Origin` keeps it.
    model: tuple[Program, Any] | None = None
