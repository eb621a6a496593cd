"""From a scenario to a study: its files read, and every check that needs their data."""

from pvsize.inputs.preparation.inputs import Inputs, read_inputs
from pvsize.inputs.preparation.prepare import prepare_study

__all__ = ["Inputs", "prepare_study", "read_inputs"]
