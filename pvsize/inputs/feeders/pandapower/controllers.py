"""The controllers that run when a plan is replayed."""

from typing import Any

from pvsize.inputs.feeders.pandapower.rows import elements


def tap_controllers(net: Any) -> dict[int, Any]:
    """Those in service on two-winding transformers, by their row."""
    from pandapower.control import ContinuousTapControl, DiscreteTapControl

    return {
        row.index: controller
        for row in elements(net, None, "controller")
        if row.in_service
        and isinstance(controller := row.cells["object"], ContinuousTapControl | DiscreteTapControl)
        and getattr(controller, "element", None) == "trafo"
    }
