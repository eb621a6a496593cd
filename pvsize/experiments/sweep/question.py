"""What a sweep needs to know of the question that it asks of every run."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, ClassVar

from pvsize.core.atomic import Content
from pvsize.core.coded import Coded
from pvsize.core.study import Study
from pvsize.experiments.sweep.rows import Row

Files = dict[str, str | bytes]

# Both are generous: too little ends a sound run on a slow machine, too much only delays a hung one.
SPARE_S = 120.0
SECONDS_PER_BUS_PERIOD = 2e-3


class Question(ABC):
    """It pickles and names no file, so it can go to a worker on another machine."""

    name: ClassVar[str]
    summary: ClassVar[str]  # a run's file that its row is read from, and that is stored last
    optional: ClassVar[frozenset[str]]  # the files that only some runs have
    combined: ClassVar[tuple[str, ...]] = ()  # the sweep's files that join those of its runs
    input_columns: ClassVar[tuple[str, ...]]
    result_columns: ClassVar[tuple[str, ...]]
    list_columns: ClassVar[tuple[str, ...]] = ()

    def check(self, study: Study) -> list[Any]:
        """Refuse a study that cannot be answered. Return what else the run's key depends on."""
        return []

    @abstractmethod
    def describe(self, study: Study) -> Row:
        """Return the `input_columns`, which are known before the run."""

    @abstractmethod
    def answer(self, study: Study, report: bool) -> Files:
        """Do one run in a worker, and return its files by name."""

    def failure(self, study: Study, reason: Coded, seconds: float, report: bool) -> Files:
        """Return the files to store for a run that crashed or hung, if there are any."""
        return {}

    def deadline_s(self, study: Study) -> float:
        """Return when a run counts as hung. It allows for the checks after the time limit."""
        scenario, profile = study.scenario, study.profile
        periods = len(profile) * scenario.alternatives.count + len(profile.year or ())
        checking_s = SECONDS_PER_BUS_PERIOD * periods * len(study.feeder)
        return 1.5 * scenario.solver.time_limit_s + SPARE_S + checking_s

    @abstractmethod
    def read(self, summary: str | bytes) -> Row:
        """Return those of the `result_columns` that a run's summary has."""

    @abstractmethod
    def is_whole(self, folder: Path, columns: Row) -> bool:
        """Whether a stored run has its other files. It may raise as reading a damaged one does."""

    def combine(
        self, folder: Path, varied: Sequence[str], rows: Sequence[Row]
    ) -> Iterator[tuple[str, Content]]:
        """Yield each of the `combined` files."""
        yield from ()
