"""The key that a run is stored under."""

import hashlib
import json
from pathlib import PurePath

import pvsize
from pvsize.core.atomic import map_values
from pvsize.core.safe_text import file_name
from pvsize.core.study import Study

KEY_DIGITS = 16  # a short folder name; two of 100,000 runs collide with odds below 1e-9


def run_key(study: Study, *asked: object) -> str:
    """The scenario's name, then a digest of the scenario, its files' contents and the version.

    `asked` is whatever else decides the answer, such as a question's options.
    """
    scenario, options = map_values([study.scenario.model_dump(), asked], _canonical)
    facts = [pvsize.__version__, scenario, study.hashes, *options]
    digest = hashlib.sha256(json.dumps(facts, sort_keys=True, default=str).encode()).hexdigest()
    return f"{file_name(study.scenario.name)}-{digest[:KEY_DIGITS]}"


def _canonical(value: object) -> object:
    if isinstance(value, PurePath):
        return value.suffix.lower()  # it picks the reader; the contents are in the hashes
    if isinstance(value, float) and value.is_integer():
        return int(value)  # a default of 1 and a stated 1.0 are one scenario
    return value
