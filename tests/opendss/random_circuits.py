"""Seeded feeders that between them have every class of element that a study runs."""

import numpy as np

WIRE = "r1=0.3 x1=0.4 r0=0.7 x0=1.3 c1=10 c0=4 units=km normamps=400"
FOUR_WIRES = (
    "New Linecode.lv nphases=4 units=km normamps=300 cmatrix=[0|0 0|0 0 0|0 0 0 0] "
    "rmatrix=[0.25|0.05 0.25|0.05 0.05 0.25|0.05 0.05 0.05 0.25] "
    "xmatrix=[0.78|0.7 0.78|0.7 0.7 0.78|0.7 0.7 0.7 0.78]"
)
_PV = "New PVSystem.{n} bus1={bus} kv=12.47 pmpp={kw} kva={kw} irradiance=0.7"
_STORE = "New Storage.{n} bus1={bus} kv=12.47 kwrated={kw} kva={kw} kwhrated=2500 %stored=70"
_CAPACITOR = "New Capacitor.{n} bus1={bus} kv=12.47"
_GENERATOR = "New Generator.{n} bus1={bus} kv=12.47 kw={kw}"
_TIE = (
    "New Line.{n} bus1={bus} bus2={n} switch=yes\nNew Load.{n} bus1={n} kv=12.47 kw={kw}\n"
    "New {kind}.{n} {sensing}SwitchedObj=Line.{n}\nOpen Line.{n} 1"
)

WITHOUT_MEMORY = {
    "lateral": "New Line.{n} phases=1 bus1={bus}.2 bus2={n}.2 {wire} length=1\n"
    "New Load.{n} phases=1 bus1={n}.2 kv=7.2 kw=90 pf=0.97",
    "four_wires": "New Transformer.{n} buses=[{bus} {n}.1.2.3.4] conns=[delta wye] "
    "kvs=[12.47 0.416] kvas=[300 300] xhl=4\n"
    "New Reactor.{n} phases=1 bus1={n}.4 bus2={n}.0 r=5 x=0\n"
    "New Line.{n} phases=4 bus1={n}.1.2.3.4 bus2=lv.1.2.3.4 linecode=lv length=0.2 units=km\n"
    "New Load.{n}1 phases=1 bus1=lv.1.4 kv=0.24 kw=25\nNew Load.{n}2 like={n}1 bus1=lv.2.4 kw=9\n"
    "New Load.{n}3 like={n}1 bus1=lv.3.4 kw=4",
    "fixed_load": "New Load.{n} bus1={bus} kv=12.47 kw=80 status=fixed conn=delta",
    "reactor": "New Reactor.{n} bus1={bus} kv=12.47 kvar=100",
    "voltage_capacitor": _CAPACITOR + " kvar=300\nNew CapControl.{n} capacitor={n} "
    "element=Line.{bus} terminal=2 type=voltage ptratio=60 on=119 off=124",
    "stepped_capacitor": _CAPACITOR + " numsteps=3 kvar=[100 100 100]\nNew CapControl.{n} "
    "capacitor={n} element=Line.b0 type=kvar on=500 off=150",
    "timed_capacitor": _CAPACITOR + " kvar=200\n"
    "New CapControl.{n} capacitor={n} element=Line.b0 type=time on=7 off=17",
    "generator": _GENERATOR + " pf=0.95",
    "fixed_generator": _GENERATOR + " pf=1 status=fixed\nSet GenMult=0.5",
    "pv": _PV + " kvar=-30",
    "meters": "New EnergyMeter.{n} element=Line.b0\nNew Monitor.{n} element=Line.{bus}\n"
    "New Sensor.{n} element=Line.{bus} kvbase=12.47",
    "fuse": "New Fuse.{n} MonitoredObj=Line.b4 RatedCurrent=60",
    "recloser": "New Recloser.{n} MonitoredObj=Line.b1 PhaseTrip=300 GroundTrip=200",
    "relay": "New Relay.{n} MonitoredObj=Line.b0 type=reversepower",
    "open_switch": _TIE.replace("{kind}", "SwtControl").replace("{sensing}", ""),
    "open_fuse": _TIE.replace("{kind}", "Fuse").replace("{sensing}", "MonitoredObj=Line.{n} "),
}
WITH_MEMORY = {
    "volt_var": _PV + "\nNew XYCurve.{n} npts=4 xarray=(0.5 0.98 1.06 1.5) yarray=(1 1 -1 -1)\n"
    "New InvControl.{n} derlist=[PVSystem.{n}] mode=voltvar vvc_curve1={n} "
    "voltage_curvex_ref=avg avgwindowlen=8h",
    "exp_control": _PV + "\nNew ExpControl.{n} pvsystemlist=[{n}] deltaq_factor=0.3 vregtau=30000",
    "late_inverter": _PV + " %cutin=50 %cutout=10",
    "peak_shaving": _STORE + "\nNew StorageController.{n} element=Line.b0 elementlist=[{n}] "
    "modedis=peakshave kwtarget=1200 modecharge=peakshavelow kwtargetlow=700",
    "timed_storage": "New Loadshape.{n} npts=6 interval=4 mult=(-1 0 0.5 1 1 1)\n"
    + _STORE
    + " dispmode=follow daily={n}",
    "holding_voltage": _GENERATOR + " model=3 vpu=1.01 maxkvar=150 minkvar=-150",
    "dispatched": _GENERATOR + " pf=1 dispmode=loadlevel dispvalue=0.8",
    "dispatcher": _GENERATOR + " pf=1\nNew GenDispatcher.{n} element=Line.b0 kwlimit=1500 "
    "kwband=400 kvarlimit=1e5",
    "motor": "New IndMach012.{n} bus1={bus} kv=12.47 kw=100 kva=130 conn=delta",
}
_REGULATOR = (
    "New Transformer.r phases=3 buses=[b1 r] kvs=[12.47 12.47] kvas=[9000 9000] xhl=0.01\n"
    "New RegControl.r transformer=r winding=2 vreg=123 band=2 ptratio=60"
)
REGULATORS = {
    "regulator": _REGULATOR,
    "reversible": _REGULATOR + " reversible=yes revneutral=yes revthreshold=50",
    "autotransformer": "New AutoTrans.r phases=3 windings=2 xhx=1 buses=[b1 r] "
    "conns=[series wye] kvs=[12.47 12] kvas=[9000 9000]\n"
    "New RegControl.r transformer=r winding=2 vreg=120 band=2 ptratio=60",
}


def feeder(seed, features, regulator="regulator"):
    """Five buses in a random tree, with a regulator after the second, and these features."""
    rng = np.random.default_rng(seed)
    lines = ["New Circuit.t basekv=12.47 pu=1.02 bus1=src mvasc3=300 mvasc1=300", FOUR_WIRES]
    for number, above in enumerate(("src", "b0", "r", rng.choice(["b0", "b2"]), "b3")):
        bus = f"b{number}"
        lines.append(f"New Line.{bus} bus1={above} bus2={bus} {WIRE} length={rng.uniform(1, 3)}")
        lines += [
            f"New Load.{bus}_{phase} phases=1 bus1={bus}.{phase} kv=7.2 kw={rng.uniform(70, 170)} "
            f"pf={rng.uniform(0.88, 0.99)} model={rng.choice([1, 2, 3, 4, 5])}"
            for phase in (1, 2, 3)
        ]
    lines.append(REGULATORS[regulator])
    for name in features:
        values = {"n": name, "bus": f"b{rng.integers(1, 5)}", "kw": rng.integers(100, 300)}
        lines.append((WITHOUT_MEMORY | WITH_MEMORY)[name].format(wire=WIRE, **values))
    return "\n".join([*lines, "Set VoltageBases=[12.47 0.416]", "CalcVoltageBases", ""])
