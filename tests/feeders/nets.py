"""Seeded random pandapower nets with every element that is read, and a plain run of them."""

import copy

import numpy as np
import pandas as pd
import pytest

pp = pytest.importorskip("pandapower")

CABLE = "NA2XS2Y 1x95 RM/25 12/20 kV"
DEMAND, SOLAR = (0.4, 0.7, 1.0), (0.0, 1.0, 0.3)
DAY = "hour,demand,solar\n" + "".join(
    f"{hour},{p},{sun}\n" for hour, p, sun in zip((4, 12, 20), DEMAND, SOLAR, strict=True)
)
OPTIONS = {
    "trafo_model": "pi", "switch_rx_ratio": 0.5, "consider_line_temperature": True,
    "neglect_open_switch_branches": True, "voltage_depend_loads": False, "init": "dc",
}  # fmt: skip
_EMPTY = pp.create_empty_network()


def empty_net():
    return copy.deepcopy(_EMPTY)


def random_net(seed, controls):
    """With `controls`, it also has what only a replay can follow."""
    rng, net = np.random.default_rng(seed), empty_net()
    net.sn_mva = rng.choice([1, 100])
    high, top = pp.create_bus(net, 110, index=40), pp.create_bus(net, 20, index=7)
    pp.create_ext_grid(net, high, rng.uniform(1, 1.02))
    pp.create_transformer(net, high, top, "25 MVA 110/20 kV", tap_pos=rng.integers(-2, 3))
    pp.create_switch(net, rng.choice([high, top]), 0, "t", in_ka=rng.uniform(0.3, 0.9))
    buses = [top]
    for kind in ["line", *rng.permutation(["line", "line", "switch", "fused", "impedance"])]:
        above, bus = rng.choice(buses), pp.create_bus(net, 20)
        buses.append(bus)
        if kind == "line":
            ends, share = rng.permutation([above, bus]), rng.choice([100, 80])
            line = pp.create_line(
                net, *ends, rng.uniform(1, 6), CABLE, parallel=rng.integers(1, 3),
                df=rng.uniform(0.7, 1), max_loading_percent=share,
            )  # fmt: skip
            pp.create_switch(net, bus, line, "l", in_ka=rng.uniform(0.15, 0.5))
        elif kind == "impedance":
            pp.create_impedance(net, above, bus, 0.01, 0.02, 10)
        else:
            pp.create_switch(net, above, bus, "b", z_ohm=0.4 * (kind == "switch"))
    pp.create_switch(net, top, pp.create_line(net, top, buses[-1], 3, CABLE), "l", closed=False)
    net.line["temperature_degree_celsius"] = rng.uniform(20, 80, len(net.line))
    low = pp.create_bus(net, 0.4)
    pp.create_transformer(
        net, rng.choice(buses), low, "0.63 MVA 20/0.4 kV", tap_pos=rng.integers(-2, 3)
    )
    net.trafo["tap_side"] = rng.choice(["hv", "lv"], 2)
    pp.create_load(net, low, 0.2, 0.05)
    pp.create_load(net, pp.create_bus(net, 20), 1)  # on no branch
    _add_injections(net, rng, buses)
    pp.set_user_pf_options(net, **{key: on for key, on in OPTIONS.items() if rng.random() < 0.3})
    if controls:
        _add_controls(net, rng, buses)
    return net


def _add_injections(net, rng, buses):
    def bus():
        return rng.choice(buses)

    for each in buses:
        pp.create_load(net, each, rng.uniform(0.1, 0.6), 0.1, scaling=rng.uniform(0.5, 1))
    pp.create_load(net, bus(), -0.2, 0.01)
    pp.create_sgen(net, bus(), 0.5, 0.05, type="PV")
    pp.create_sgen(net, bus(), 0.2, type="CHP")
    pp.create_sgen(net, bus(), 9, in_service=False)
    pp.create_storage(net, bus(), rng.uniform(-0.2, 0.2), 1, q_mvar=0.02)
    pp.create_motor(net, bus(), 0.2, 0.85, efficiency_percent=92)
    pp.create_ward(net, bus(), 0.1, 0.03, 0.05, -0.1)
    pp.create_asymmetric_load(net, bus(), 0.02, 0.03, 0.05, 0.01)
    pp.create_asymmetric_sgen(net, bus(), 0.02, 0.01, type="wye")
    pp.create_shunt(net, bus(), -0.2, 0.001, step=2, max_step=3)
    pp.create_shunt(
        net, bus(), 0, step=2, max_step=2, step_dependency_table=True, id_characteristic_table=0
    )
    net["shunt_characteristic_table"] = pd.DataFrame(
        {"id_characteristic": 0, "step": [1, 2], "q_mvar": [-0.1, -0.3], "p_mw": [0.0, 0.002]}
    )


def _add_controls(net, rng, buses):
    for column in net.load.filter(like="const_"):
        net.load[column] = rng.choice([0.0, 20.0, 50.0], len(net.load))
    if rng.random() < 0.5:
        pp.control.DiscreteTapControl(net, 0, 1.01, 1.03)
    else:
        pp.control.ContinuousTapControl(net, 0, 1.02, tol=1e-4)
    if rng.random() < 0.5:
        pp.create_gen(net, buses[1], 0.3, 1.02, min_q_mvar=-0.3, max_q_mvar=0.3)
        pp.set_user_pf_options(net, enforce_q_lims=True)
    if rng.random() < 0.3:
        pp.set_user_pf_options(net, trafo_loading="power")


def plain_day(net, dispatch, negative_is_solar=False):
    """Yields the net solved in each period. `dispatch` has kVA by period for each added row."""
    stated = copy.deepcopy(net)
    for period, (demand, sun) in enumerate(zip(DEMAND, SOLAR, strict=True)):
        for table in ("load", "asymmetric_load", "motor"):
            net[table]["scaling"] = stated[table].scaling * demand
        if negative_is_solar:
            net.load.loc[net.load.p_mw < 0, "scaling"] = stated.load.scaling * sun
        net.ward[["ps_mw", "qs_mvar"]] = stated.ward[["ps_mw", "qs_mvar"]] * demand
        net.sgen["scaling"] = np.where(net.sgen.type == "PV", sun, 1.0)
        for (table, index), kva in dispatch.items():
            mva = kva[period] / (1e3 if table == "sgen" else -1e3)
            net[table].loc[index, ["p_mw", "q_mvar", "scaling"]] = mva.real, mva.imag, 1.0
        pp.runpp(net, numba=False, run_control=True)
        yield net


def worst_loading(net):
    """Of any line, transformer or switch, as a share of what it is allowed."""
    shares = [
        net[f"res_{table}"].loading_percent
        / net[table].reindex(columns=["max_loading_percent"]).iloc[:, 0].fillna(100)
        for table in ("line", "trafo", "switch")
    ]
    return np.nanmax(np.concatenate([each.to_numpy(float) for each in shares]))
