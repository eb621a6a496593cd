"""Small OpenDSS circuits, each with one thing that a balanced model with fixed taps gets wrong."""

import numpy as np

STIFF = "New Circuit.t basekv=12.47 pu=1.03 bus1=src mvasc3=100000 mvasc1=100000\n"
MV_BASES = "Set voltagebases=[12.47 0.416]\nCalcvoltagebases\n"
_REGULATOR = (
    "New Transformer.{0} phases=3 buses=[{1} {1}r] kvs=[12.47 12.47] kvas=[10000 10000] xhl=0.01"
    " %loadloss=0.001\nNew RegControl.{0} transformer={0} winding=2 vreg=124 band=2 ptratio=60\n"
)
_WIRE = "r1=0.3 x1=0.4 r0=0.7 x0=1.3 c1=0 c0=0 units=km"

REGULATORS = f"""{STIFF}
New Linecode.c r1=0.4 x1=0.45 r0=0.8 x0=1.3 c1=0 c0=0 units=km normamps=400
New Line.l1 bus1=src bus2=a linecode=c length=7 units=km
{_REGULATOR.format("r1", "a")}
New Line.l2 bus1=ar bus2=b linecode=c length=7 units=km
{_REGULATOR.format("r2", "b")}
New Line.l3 bus1=br bus2=c linecode=c length=1 units=km
New Load.c bus1=c kv=12.47 kw=3000 pf=0.95 vminpu=0.8 vmaxpu=1.2
{MV_BASES}Set maxcontroliter=100
"""

UNBALANCED = """
New Circuit.t basekv=0.4 pu=1.048 bus1=src mvasc3=1000 mvasc1=1000
New Line.a bus1=src bus2=a r1=0.2 x1=0.08 r0=0.8 x0=0.3 c1=0 c0=0 length=0.2 units=km normamps=250
New Load.p1 phases=1 bus1=a.1 kv=0.231 kw=12 pf=1 vmaxpu=1.2
New Load.p2 like=p1 bus1=a.2 kw=9
New Load.p3 like=p1 bus1=a.3 kw=6
Set voltagebases=[0.4]
Calcvoltagebases
"""

LATERALS = f"""{STIFF}
New Line.trunk bus1=src bus2=hub {_WIRE} length=8 normamps=200
New Line.la phases=1 bus1=hub.1 bus2=a.1 {_WIRE} length=0.3 normamps=300
New Line.lb like=la bus1=hub.2 bus2=b.2
New Line.lc like=la bus1=hub.3 bus2=c.3
New Load.a phases=1 bus1=a.1 kv=7.2 kw=600 pf=0.98 vminpu=0.8 vmaxpu=1.2
New Load.b like=a bus1=b.2
New Load.c like=a bus1=c.3
{MV_BASES}"""

OVERLOADED = f"""{STIFF}
New Line.main bus1=src bus2=a {_WIRE} length=3 normamps=300
New Load.a bus1=a kv=12.47 kw=2000 pf=0.95
New Transformer.svc phases=1 buses=[a.1 house.1] kvs=[7.2 0.24] kvas=[25 25] xhl=2 %loadloss=1.2
New Load.house phases=1 bus1=house.1 kv=0.24 kw=30 pf=0.95
{MV_BASES}"""

# Most of the impedance is the source's own, and the loads vary with voltage.
WEAK_SOURCE = f"""
New Circuit.t basekv=12.47 pu=1.04 bus1=src r1=4 x1=3 r0=4 x0=3
New Line.a bus1=src bus2=a {_WIRE} length=1 normamps=400
New Line.b bus1=a bus2=b {_WIRE} length=2 normamps=400
New Load.a bus1=a kv=12.47 kw=900 pf=0.95 model=2
New Load.b bus1=b kv=12.47 kw=700 pf=0.95 model=5
New Load.pump bus1=b kv=12.47 kw=100 pf=0.9 status=fixed
{MV_BASES}"""

CAPACITOR = f"""{STIFF}
New Line.a bus1=src bus2=a {_WIRE} length=5 normamps=400
New Line.b bus1=a bus2=b {_WIRE} length=6 normamps=400
New Load.a bus1=a kv=12.47 kw=700 pf=0.9 vminpu=0.8
New Load.b bus1=b kv=12.47 kw=1500 pf=0.85 vminpu=0.8
New Capacitor.b bus1=b kv=12.47 kvar=900
New CapControl.b capacitor=b element=Line.b type=voltage ptratio=60 on=120 off=123.2
{MV_BASES}"""

# Controls that keep a state beyond their position: a smart inverter, and a reversible regulator.
SMART = REGULATORS.replace(
    "ptratio=60", "ptratio=60 reversible=yes revvreg=122 revthreshold=50", 1
) + (
    "New PVSystem.old bus1=c kv=12.47 pmpp=500 kva=600\n"
    "New XYCurve.vv npts=4 xarray=(0.5 0.98 1.06 1.5) yarray=(1 1 -1 -1)\n"
    "New InvControl.vv mode=voltvar vvc_curve1=vv\n"
)

DELTA = """
New Circuit.t basekv=34.5 pu=1.02 bus1=src mvasc3=10000 mvasc1=10000
New Transformer.sub buses=[src bar] conns=[delta delta] kvs=[34.5 4.8] kvas=[2500 2500] xhl=4
New Line.a bus1=bar bus2=a r1=0.3 x1=0.2 r0=0.9 x0=0.5 c1=30 c0=30 length=2 units=km normamps=300
New Load.ab phases=1 bus1=a.1.2 conn=delta kv=4.8 kw=500 pf=0.95 vminpu=0.8
New Load.bc like=ab bus1=a.2.3 kw=200
Set voltagebases=[34.5 4.8]
Calcvoltagebases
"""


def floating(link_ohm):
    """A delta with no earth, whose voltages to earth are noisy if its link is short."""
    return (
        OVERLOADED.split("New Transformer")[0]
        + f"""
New Transformer.t buses=[a lv] conns=[wye delta] kvs=[12.47 0.416] kvas=[500 500] xhl=4
New Line.link bus1=lv bus2=b r1={link_ohm} x1=0 r0={link_ohm} x0=0 c1=0 c0=0
New Load.b bus1=b conn=delta kv=0.416 kw=300 pf=0.95
{MV_BASES}"""
    )


# The heater's current rises with its voltage, and is over its transformer's rating already.
HEATER = OVERLOADED.replace("kw=30 pf=0.95", "kw=36 pf=1 model=2")

REVERSIBLE = f"""{STIFF}
New Line.a bus1=src bus2=a {_WIRE} length=3 normamps=400
{_REGULATOR.format("r", "a").rstrip()} reversible=yes revvreg=118 revband=2 revthreshold=50
New Line.b bus1=ar bus2=b {_WIRE} length=1 normamps=400
New Load.a bus1=a kv=12.47 kw=2500 pf=0.95
New Load.b bus1=b kv=12.47 kw=500 pf=0.95
{MV_BASES}Set maxcontroliter=100
"""


def holding_voltage(step):
    """A generator whose reactive power swings for ever if its `step` is too long."""
    return f"""{STIFF}
New Line.a bus1=src bus2=a {_WIRE} length=8 normamps=400
New Load.a bus1=a kv=12.47 kw=2000 pf=0.95
New Generator.g bus1=a kv=12.47 kw=200 model=3 vpu=1 maxkvar=2000 minkvar=-2000 pvfactor={step}
{MV_BASES}"""


def limit_inside_the_band(seed):
    """Five buses, and regulators on each phase whose bands reach past 1.05 pu."""
    rng = np.random.default_rng(seed)
    lines, above = [STIFF.replace("100000", "200")], "src"
    regulated = rng.choice(4, rng.integers(1, 3), replace=False)
    for bus in range(5):
        if bus in regulated:
            v = rng.choice([125.5, 126, 126.5])
            for p in (1, 2, 3):
                lines += [
                    f"New Transformer.r{bus}{p} phases=1 buses=[{above}.{p} r{bus}.{p}]"
                    " kvs=[7.2 7.2] kvas=[5000 5000] xhl=0.01 %loadloss=0.001",
                    f"New RegControl.r{bus}{p} transformer=r{bus}{p} winding=2 vreg={v} band=2",
                ]
            above = f"r{bus}"
        length, kw = rng.uniform(0.5, 4), rng.uniform(80, 500) * rng.uniform(0.75, 1.25, 3)
        lines.append(
            f"New Line.{bus} bus1={above} bus2=b{bus} {_WIRE} length={length} normamps=600"
        )
        above = f"b{bus}"
        lines += [
            f"New Load.{above}{p} phases=1 bus1={above}.{p} kv=7.2 kw={kw[p - 1]} pf=0.96"
            " vmaxpu=1.2"
            for p in (1, 2, 3)
        ]
    return "\n".join([*lines, MV_BASES, "Set maxcontroliter=100"])
