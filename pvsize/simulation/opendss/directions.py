"""Which way each reversible regulator looks."""

from typing import Any, NamedTuple

import numpy as np

from pvsize.core.arrays import Bools, Floats

_NEVER_KW = 1e12  # a threshold that no flow passes; every flow passes its negative


class _Reversible(NamedTuple):
    name: str
    transformer: str
    winding: int
    threshold_kw: float


class Directions:
    """OpenDSS neither shows nor sets them, so they are followed by the flows that turn them.

    A regulator that is left looking back from another trial runs its taps to their end.
    """

    def __init__(self, dss: Any) -> None:
        self._dss, value = dss, dss.Properties.Value
        self._regulators = [
            _Reversible(
                each.Name(), each.Transformer(), each.Winding(), float(value("revthreshold"))
            )
            for each in dss.RegControls
            if each.IsReversible() or value("cogen").lower().startswith(("y", "t"))
        ]
        self._thresholds = np.array([each.threshold_kw for each in self._regulators])
        self.backward: Bools = np.zeros(len(self._regulators), bool)
        if dss.Solution.Converged():
            self.follow()
        self.are_known = False

    def follow(self) -> None:
        """After a solution in which the controls came to rest."""
        forward_kw = self._forward_kw()
        is_clear = np.abs(forward_kw) > self._thresholds
        self.backward = np.where(is_clear, forward_kw < 0, self.backward)

    def turn(self, backward: Bools) -> None:
        """It may move any control, so set their positions afterwards."""
        if not self._regulators or (self.are_known and np.array_equal(backward, self.backward)):
            return
        never = np.full(len(backward), _NEVER_KW)
        self._act_with(never)  # drops any turn that is pending
        by_flow = self._forward_kw() < 0
        self._act_with(0 * never)
        self._act_with(np.where(by_flow == backward, never, -never))
        self._set_thresholds(self._thresholds)
        self.backward, self.are_known = backward, True

    def _forward_kw(self) -> Floats:
        powers = []
        for each in self._regulators:
            self._dss.Transformers.Name(each.transformer)
            powers.append(-self._dss.CktElement.TotalPowers()[2 * (each.winding - 1)])
        return np.array(powers)

    def _act_with(self, thresholds_kw: Floats) -> None:
        self._set_thresholds(thresholds_kw)
        self._dss.Solution.SampleControlDevices()
        self._dss.CtrlQueue.DoAllQueue()

    def _set_thresholds(self, thresholds_kw: Floats) -> None:
        for each, kw in zip(self._regulators, thresholds_kw.tolist(), strict=True):
            self._dss.RegControls.Name(each.name)
            self._dss.Properties.Value("revthreshold", repr(kw))
