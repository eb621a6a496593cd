"""Users' curves as a `Profile`: a day, weighted days or a year. See docs/profiles.md."""

from pvsize.inputs.profiles.checks import price_warnings
from pvsize.inputs.profiles.reading import read_profile, read_whole_profile

__all__ = ["price_warnings", "read_profile", "read_whole_profile"]
