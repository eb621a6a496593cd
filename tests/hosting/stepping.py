"""Hosting capacity the slow way: fine steps of output on the phasor power flow."""

from dataclasses import replace

import numpy as np

from pvsize.network.builder import FeederBuilder
from pvsize.network.power_flow import power_flow
from tests.solvers.trees import day, study_of

KINDS = ("v_max", "v_min", "current", "export", "substation", "voltage_change", "power_flow")


def volt_var(solar, voltage):
    """IEEE 1547's category B, for a kW of plant and a kVA of inverter."""
    q = (
        np.clip((0.98 - voltage) / 0.06, 0, 1) * 0.44
        - np.clip((voltage - 1.02) / 0.06, 0, 1) * 0.44
    )
    most = 0.44 * min(solar / 0.2, 1) if solar >= 0.05 else 0
    q = np.clip(q, -most, most)
    return np.minimum(solar, np.sqrt(1 - q**2)) + 1j * q


def on_curve(study, bus, period, outputs):
    """What plants of these unlimited outputs feed in, by bisection on the voltage that they see."""
    solar, (low, high) = study.solar[period], np.outer([0.9, 1.1], np.ones(len(outputs)))
    for _ in range(24):
        middle, load = (low + high) / 2, study.profile.net_load(study.feeder)[[period] * len(low)]
        load[:, bus] -= (fed := outputs / solar * volt_var(solar, middle))
        voltage = np.abs(power_flow(study.feeder, load, 1e-10).voltage[:, bus])
        is_higher = voltage > middle  # and not where it has collapsed
        low, high = np.where(is_higher, middle, low), np.where(is_higher, high, middle)
    return fed


def broken(study, bus, period, outputs, kvar_per_kw=0.0):
    """By kind of limit and output. A negative output is a load."""
    feeder, limits = study.feeder, study.scenario.limits
    load = np.tile(study.profile.net_load(feeder)[period], (len(outputs) + 1, 1))
    load[1:, bus] -= outputs * (1 + 1j * kvar_per_kw)
    flow = power_flow(feeder, load, 1e-9, 600)
    voltage, current = np.abs(flow.voltage[:, 1:]), np.abs(flow.current[:, 1:])
    found = [
        (voltage > study.v_max[1:] + 5e-7).any(axis=1),
        (voltage < study.v_min[1:] - 5e-7).any(axis=1),
        (current > feeder.i_max[1:] + 5e-7).any(axis=1),
        -flow.substation.real > limits.export_kw / feeder.base_kva + 5e-7,
        np.abs(flow.substation) > feeder.substation_s_max + 5e-7,
        (np.abs(voltage - voltage[0]) > (limits.max_voltage_change_pu or np.inf)).any(axis=1),
        ~flow.converged | (voltage > 2).any(axis=1),
    ]
    return np.array(found)[:, 1:]


def thresholds(study, bus, period, sign=1):
    """By kind, the first output in kW that breaks it; inf if the power flow ends first."""
    outputs = np.append(0, np.geomspace(1e-5, 3e3, 700))
    table, found = broken(study, bus, period, sign * outputs), {}
    for row, kind in enumerate(KINDS):
        first = (table[row] | table[-1]).argmax()
        finer = np.linspace(outputs[first - 1], outputs[first], 240)
        closer = broken(study, bus, period, sign * finer)
        at = (closer[row] | closer[-1]).argmax()
        found[kind] = finer[at] * study.feeder.base_kva if first and closer[row, at] else np.inf
    return found


def sagged(feeder, profile, lowest):
    """With its impedances scaled for that lowest voltage, or nearly for collapse."""

    def scaled(factor):
        return replace(feeder, r=feeder.r * factor, x=feeder.x * factor, shunt=feeder.shunt / 10)

    low, high = 1e-6, 1e3
    for _ in range(20):
        middle = np.sqrt(low * high)
        voltage = np.abs(power_flow(scaled(middle), profile.net_load(feeder), 1e-9, 60).voltage)
        low, high = (
            (middle, high) if lowest < voltage.min() <= voltage.max() < 1.2 else (low, middle)
        )
    return scaled(low)


def random_study(seed, buses=7, kind="ac", sag=None, chained=0.5, **pv):
    """Each limit lies a random way beyond the feeder's own extremes, so that any may bind.

    With `sag`, the lines are mostly reactive, and long enough for that to be the lowest voltage.
    """
    rng = np.random.default_rng(seed)
    builder = FeederBuilder(base_kv=11)
    builder.add_source("b0", v_pu=rng.uniform(1, 1.04))
    x_over_r = rng.choice([0.3, 1, 3, 8]) if sag is None else rng.uniform(4, 20)
    for bus in range(1, buses):
        r = rng.uniform(0.2, 2) / max(x_over_r, 1)
        parent = bus - 1 if rng.random() < chained else rng.integers(bus)
        tap = rng.uniform(0.97, 1.03) if rng.random() < 0.2 and kind == "ac" else 1.0
        builder.add_branch(
            f"b{parent}", f"b{bus}", r, r * x_over_r * rng.uniform(0.5, 1.5), tap=tap
        )
        builder.add_load(f"b{bus}", rng.uniform(0, 900), rng.uniform(0, 400))
        if rng.random() < 0.3:
            builder.add_shunt(f"b{bus}", rng.uniform(0, 900), rng.uniform(0, 10))
        if rng.random() < 0.2:
            builder.add_generation(f"b{bus}", rng.uniform(0, 900), solar=rng.random() < 0.5)
    feeder = builder.build(kind=kind)
    profile = day(rng.uniform(0.2, 1, 4), [0, *rng.uniform(0.3, 1, 3)])
    if sag is not None:
        feeder = sagged(feeder, profile, sag)
    flow = power_flow(feeder, profile.net_load(feeder))
    voltage, rated = np.abs(flow.voltage), rng.random(buses) < 0.4
    i_max = np.abs(flow.current).max(axis=0) * (1 + 10 ** rng.uniform(-2, 1, buses))
    s_max = np.abs(flow.substation).max() * rng.uniform(1.1, 5)
    limits = {
        "v_min_pu": voltage.min() - 10 ** rng.uniform(-3, -1),
        "v_max_pu": voltage.max() + 10 ** rng.uniform(-3, -1),
        "export_kw": max(-flow.substation.real.min(), 0) * feeder.base_kva + rng.uniform(0, 9000),
        "max_voltage_change_pu": rng.uniform(0.01, 0.1),
    }
    feeder = replace(feeder, i_max=np.where(rated, i_max, np.inf), substation_s_max=s_max)
    return study_of(feeder, profile, limits=limits, pv=pv)
