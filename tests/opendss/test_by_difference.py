"""Random circuits in pvsize's trials, in its independent run, and in OpenDSS by itself."""

from contextlib import contextmanager

import numpy as np
import pytest

import pvsize
from pvsize.core.plan import Plan
from pvsize.inputs.feeders.opendss import process
from pvsize.inputs.feeders.opendss.stock import KNOWN
from pvsize.inputs.preparation import prepare_study
from pvsize.simulation.opening import open_simulator
from tests.circuits.independent import DEMAND, SOLAR, scenario_for
from tests.opendss import plain
from tests.opendss.random_circuits import REGULATORS, WITH_MEMORY, WITHOUT_MEMORY, feeder

QUICK = [
    (list(WITHOUT_MEMORY), "regulator"),
    (["volt_var", "peak_shaving", "fuse", "dispatched", "voltage_capacitor"], "reversible"),
    (["exp_control", "timed_storage", "holding_voltage", "motor", "four_wires"], "autotransformer"),
    (["dispatcher", "late_inverter", "open_switch", "stepped_capacitor"], "regulator"),
]


def drawn(seed):
    if seed < len(QUICK):
        return QUICK[seed]
    rng = np.random.default_rng(seed)
    features = [name for name in WITHOUT_MEMORY if rng.random() < 0.4]
    if seed % 2:
        return features, "regulator"
    features += rng.choice(list(WITH_MEMORY), 2, replace=False).tolist()
    return features, rng.choice(list(REGULATORS))


def seeds(quick, slow):
    return [*quick, *(pytest.param(seed, marks=pytest.mark.slow) for seed in slow)]


@contextmanager
def opened(folder, seed):
    circuit = feeder(seed, *drawn(seed))
    study = prepare_study(pvsize.load_scenario(scenario_for(folder, circuit)))
    bus, kw = ("lv", 60) if "lv" in study.feeder.index and seed % 4 == 0 else ("b4", 2500)
    size = (np.array(study.feeder.buses) == bus) * kw / study.feeder.base_kva
    with open_simulator(study) as simulator:
        yield circuit, study, simulator, Plan.at_full_output(size, study.profile.solar), bus, kw


def by_itself(circuit, bus, kw):
    """The plant is a negative load, and the switches are opened after the mode is set."""
    wired = "lv.1.2.3.4 kv=0.416" if bus == "lv" else f"{bus} kv=12.47"
    shapes = {"d": DEMAND, "s": SOLAR}
    dss = plain.engine(
        circuit,
        *(f"New Loadshape.{name} npts=6 interval=4 mult={own}" for name, own in shapes.items()),
        "BatchEdit Load..* daily=d\nBatchEdit PVSystem..* irradiance=1 daily=s",
        f"New Load.unit bus1={wired} kw={-kw} kvar=0 daily=s vminpu=0.5 vmaxpu=1.5",
        "Set mode=daily stepsize=4h number=1 tolerance=1e-9 maxiter=300 maxcontroliter=200",
        *(f"Disable {kind}.*" for kind in ("Fuse", "Recloser", "Relay", "SwtControl")),
        *(line for line in circuit.splitlines() if line.startswith("Open")),
    )
    return plain.day(dss, 6)


@pytest.mark.parametrize("seed", seeds(range(4), range(4, 40)))
def test_trials_and_the_independent_run_are_opendss_own_day(tmp_path, seed):
    with opened(tmp_path, seed) as (circuit, study, simulator, plan, bus, kw):
        simulator.run(study.profile, 4 * plan.injection)
        runs = simulator.run(study.profile, plan.injection), simulator.independent_run(study, plan)
    real, network = by_itself(circuit, bus, kw), study.feeder
    for run in runs:
        assert run.substation.real * network.base_kva == pytest.approx(real.supply_kw, abs=0.02)
        for name in [*(f"b{n}" for n in range(5)), *network.index.keys() & {"lv", "lateral"}]:
            volts = 1e3 * network.base_kv[at := network.index[name]] / 3**0.5
            assert run.v_low[:, at] == pytest.approx(real.lowest_v[name] / volts, abs=2e-6)
            assert run.v_high[:, at] == pytest.approx(real.highest_v[name] / volts, abs=2e-6)
    last = runs[1]
    measured = np.array([last.delivered, last.generated, last.consumed]) * network.base_kva
    assert measured == pytest.approx(
        np.array([real.units_kw, real.plants_kw, real.loads_kw]), abs=0.02
    )
    supplied = last.substation.real + last.delivered + last.generated
    assert supplied == pytest.approx(last.consumed + last.lost, abs=1e-5)


@pytest.mark.parametrize("can_branch", [True, False])
@pytest.mark.parametrize("seed", seeds([1], [0, *range(2, 12)]))
def test_no_trial_depends_on_those_before_it(tmp_path, monkeypatch, seed, can_branch):
    if not can_branch:  # as on Windows and macOS
        monkeypatch.setattr(process, "CAN_BRANCH", False)
        monkeypatch.setattr(process._Child, "waiting", lambda: None)
    rng = np.random.default_rng(seed)
    with opened(tmp_path, seed) as (_, study, simulator, plan, *_):
        profile, fed = study.profile, plan.injection
        first = simulator.run(profile, fed)
        for period in rng.permutation(6).tolist():
            wild = np.roll(fed[2], rng.integers(4)) * rng.choice([3, -2, 1e4])
            simulator.solve(profile, int(rng.integers(6)), wild, frozen=rng.random() < 0.2)
            simulator.set_controls(first.controls[period - 1] if period else simulator.start)
            again = simulator.solve(profile, period, fed[period])
            assert np.array_equal(again.controls, first.controls[period])
            assert again.v_high == pytest.approx(first.v_high[period], abs=1e-7)
            assert again.substation == pytest.approx(first.substation[period], abs=1e-6)


def test_a_load_with_two_solutions_gets_the_same_after_any_trial(tmp_path):
    """Above its Vmaxpu this load draws less, so near there it can be on either side."""
    circuit = (
        "New Circuit.t basekv=0.4 pu=1.04 bus1=src mvasc3=100 mvasc1=100\n"
        "New Line.a bus1=src bus2=a r1=0.3 x1=0.05 r0=0.3 x0=0.05 c1=0 c0=0\n"
        "New Load.a bus1=a kv=0.4 kw=60 pf=1 model=4 cvrwatts=3\n"
    )
    study = prepare_study(pvsize.load_scenario(scenario_for(tmp_path, circuit)))
    with open_simulator(study) as simulator:

        def voltage(kw):
            simulator.set_controls(simulator.start)
            fed = np.array([0, kw / study.feeder.base_kva], complex)
            return float(simulator.solve(study.profile, 4, fed).v_high[1])

        sizes = np.arange(60, 80)
        rising, falling = list(map(voltage, sizes)), list(map(voltage, sizes[::-1]))
    assert rising == falling[::-1]
    assert np.diff(rising).max() > 3 * np.median(np.diff(rising))


def test_every_class_of_the_engine_is_known_and_every_one_that_runs_is_drawn():
    data = {
        "linecode", "loadshape", "tshape", "priceshape", "xycurve", "growthshape", "tcc_curve",
        "spectrum", "wiredata", "cndata", "tsdata", "linespacing", "linegeometry", "xfmrcode",
        "dynamicexp",
    }  # fmt: skip
    classes = {name.lower() for name in plain.engine().Basic.Classes()} - data
    assert classes <= KNOWN
    circuits = (plain.engine(feeder(0, *each)).Circuit.AllElementNames() for each in QUICK)
    not_drawn = classes - {name.split(".")[0].lower() for names in circuits for name in names}
    assert not_drawn == {
        "fault", "isource", "vccs", "upfc", "upfccontrol", "espvlcontrol", "vsconverter",
        "gicline", "gicsource", "gictransformer",
    }  # fmt: skip
