"""What becomes of each power-flow option that a net carries in `user_pf_options`."""

from typing import Any

# The reading follows these, and so does the replay.
_READ = frozenset({
    "trafo_model", "switch_rx_ratio", "consider_line_temperature", "voltage_depend_loads",
    "neglect_open_switch_branches", "calculate_voltage_angles",
})  # fmt: skip
# Only the replay can follow these, each of which is harmless at the value here.
_REPLAYED = {
    "enforce_q_lims": False, "enforce_p_lims": False, "trafo_loading": "current", "tdpf": False,
}  # fmt: skip
_WITH_REPLAYED = frozenset({"delta_q", "delta", "tdpf_delay_s", "tdpf_update_r_theta"})
# These steer the solver towards the same solution, so they give way to `SOLVER`.
_NUMERICAL = frozenset({
    "algorithm", "init", "init_vm_pu", "init_va_degree", "init_results", "tolerance_mva",
    "max_iteration", "numba", "lightsim2grid", "recycle", "v_debug", "only_v_results",
    "use_umfpack", "permc_spec", "check_connectivity", "copy_constraints_to_ppc", "run_control",
    "trafo3w_losses",
})  # fmt: skip
_ASSUMED = {"distributed_slack": False, "ac": True, "mode": "pf"}
# With no warm start, a solution cannot depend on the one before it.
SOLVER: dict[str, Any] = {"numba": False, "max_iteration": 50}


def options_of(net: Any) -> dict[str, Any]:
    options = net.get("user_pf_options")
    return options if isinstance(options, dict) else {}


def followed(net: Any) -> dict[str, Any]:
    kept = _READ | _WITH_REPLAYED | _REPLAYED.keys()
    return {key: value for key, value in options_of(net).items() if key in kept}


def only_in_replay(net: Any) -> list[str]:
    return [key for key, usual in _REPLAYED.items() if options_of(net).get(key, usual) != usual]


def ignored(net: Any) -> list[str]:
    known = followed(net).keys() | _NUMERICAL
    return [
        str(key)
        for key, value in options_of(net).items()
        if key not in known and (key not in _ASSUMED or value != _ASSUMED[key])
    ]
