"""What the feeder tests share."""

import dataclasses

import numpy as np

from pvsize.inputs.feeders.reading import read_feeder
from pvsize.inputs.scenario.feeder_spec import FeederSpec


def read(path, **settings):
    return read_feeder(FeederSpec(path=path, **settings))


def assert_same_physics(one, other, rtol=1e-11):
    """Equal in everything but names, lengths, warnings and files."""
    for field in dataclasses.fields(one):
        ours, theirs = getattr(one, field.name), getattr(other, field.name)
        if field.name == "loads":
            assert list(ours) == list(theirs)
            ours, theirs = list(ours.values()), list(theirs.values())
        elif field.name == "length_km" or not isinstance(ours, np.ndarray | float):
            continue
        np.testing.assert_allclose(ours, theirs, rtol, atol=rtol * 1e-4, err_msg=field.name)
