"""A study's periods in the user's pandapower net."""

from pvsize.simulation.pandapower.simulator import PandapowerNet

__all__ = ["PandapowerNet"]
