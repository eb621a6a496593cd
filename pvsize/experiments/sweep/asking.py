"""The questions that a sweep can ask, by name."""

from collections.abc import Mapping
from inspect import signature
from typing import Any

from pvsize.core.errors import InputError
from pvsize.core.keys.places import shown
from pvsize.experiments.sweep.grid import QUESTIONS
from pvsize.experiments.sweep.hosting import HostingCapacity
from pvsize.experiments.sweep.question import Question
from pvsize.experiments.sweep.solving import Solving
from pvsize.planning.hosting.options import HostingOptions, hosting_options


def question_of(name: str | None, hosting: Mapping[str, Any], is_local: bool = True) -> Question:
    """`hosting` has arguments of `pvsize.hosting`."""
    if name not in (None, *QUESTIONS):
        raise InputError(f"must be {' or '.join(QUESTIONS)}, not {shown(name)}", place="question")
    known = signature(hosting_options).parameters
    if unknown := hosting.keys() - known.keys():
        cause = f"unknown key {shown(unknown.pop())}; the keys are {', '.join(known)}"
        raise InputError(cause, place="hosting")
    # The sweep gives each core a feeder of its own.
    options = hosting_options(**{"workers": 1, **hosting})
    if name == "hosting":
        return HostingCapacity(options)
    if options != HostingOptions(workers=1):
        raise InputError("the options of a hosting study need --question hosting")
    return Solving(is_local=is_local)
