"""A year cut into parts that fit in memory, and its limits eased a part at a time."""

from dataclasses import replace

import numpy as np

from pvsize.checks.existing import with_existing_violations
from pvsize.core.arrays import Ints
from pvsize.core.clock import NO_LIMIT, Clock
from pvsize.core.study import Study

BUS_PERIODS_PER_CHUNK = 200_000  # fewer calls, against the memory that one takes


def eased_for_year(study: Study, clock: Clock = NO_LIMIT) -> Study:
    """The study over its whole year, with the limits eased to the worst of that year."""
    whole = study.over_whole_year()
    if study.scenario.limits.existing_violations == "no_worse":
        for periods in chunks_of(whole):
            clock.check()
            whole = replace(whole, eased=with_existing_violations(whole.during(periods)).eased)
    return whole


def chunks_of(study: Study) -> list[Ints]:
    """Whole days where they fit, so that a circuit's clock starts each at midnight."""
    count, length = len(study.profile), max(BUS_PERIODS_PER_CHUNK // len(study.feeder), 1)
    per_day = study.profile.periods_per_day
    length = length // per_day * per_day or length
    return np.split(np.arange(count), range(length, count, length))
