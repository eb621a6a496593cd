"""OpenDSS by itself, measured at the customers' own terminals. It shares no code with pvsize."""

from types import SimpleNamespace

import numpy as np
import opendssdirect


def engine(*scripts):
    """Scripts are text or bytes, and are fed as they are."""
    dss = opendssdirect.NewContext()
    for script in scripts:
        for line in script.splitlines():
            dss.Text.Command(line)
    return dss


def day(dss, periods):
    """Solve so many times, in the mode that is set."""
    rows = []
    for _ in range(periods):
        dss.Text.Command("Solve")
        assert dss.Solution.Converged()
        taken = dict.fromkeys(("units", "plants", "loads"), 0.0)
        volts = {}
        for name in dss.Circuit.AllElementNames():
            kind, own = name.lower().split(".", 1)
            if kind not in ("load", "indmach012", "generator", "pvsystem", "storage"):
                continue
            dss.Circuit.SetActiveElement(name)
            if not dss.CktElement.Enabled():
                continue
            group = "loads" if kind in ("load", "indmach012") else "plants"
            is_unit = own.startswith(("pvsize", "unit"))
            taken["units" if is_unit else group] += sum(dss.CktElement.Powers()[::2])
            if kind == "load" and dss.Properties.Value("conn") == "wye":
                *phases, neutral = np.array(dss.CktElement.Voltages()).view(complex)
                bus = dss.CktElement.BusNames()[0].split(".")[0]
                volts.setdefault(bus, []).extend(abs(phase - neutral) for phase in phases)
        rows.append((-dss.Circuit.TotalPower()[0], *taken.values(), volts))
    supply, units, plants, loads, volts = zip(*rows, strict=True)
    return SimpleNamespace(
        supply_kw=np.array(supply),
        units_kw=-np.array(units),
        plants_kw=-np.array(plants),
        loads_kw=np.array(loads),
        lowest_v={bus: np.array([min(row[bus]) for row in volts]) for bus in volts[0]},
        highest_v={bus: np.array([max(row[bus]) for row in volts]) for bus in volts[0]},
    )
