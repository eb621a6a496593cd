"""Small OpenDSS circuits, and OpenDSS's own solution of them."""

from contextlib import chdir

import pytest

SOURCE = "clear\nnew circuit.test bus1=hv basekv=33 pu=1.02 mvasc3=1e8 mvasc1=1e8\n"
LINES = """\
new linecode.cable nphases=3 r1=0.3 x1=0.2 r0=0.9 x0=0.7 c1=250 c0=200 units=km normamps=240
new line.ab bus1=a bus2=b linecode=cable length=3 units=km
new line.bc bus1=c bus2=b linecode=cable length=1500 units=m
new line.ad bus1=a bus2=d linecode=cable length=2 units=km
"""
TRANSFORMER = """\
new transformer.main phases=3 windings=2 xhl=7 %noloadloss=0.1 %imag=0.4
~ wdg=1 bus=hv conn=delta kv=33 kva=8000 %r=0.3 tap=0.975
~ wdg=2 bus=a conn=wye kv=11.2 kva=8000 %r=0.4
"""
LOADS = """\
new load.b bus1=b kv=11 kw=1500 kvar=700 vminpu=0.7 vmaxpu=1.3
new load.c bus1=c kv=11 kw=900 pf=0.9 conn=delta vminpu=0.7 vmaxpu=1.3
new load.d bus1=d kv=11 kw=1100 kvar=300 vminpu=0.7 vmaxpu=1.3
new capacitor.c bus1=c kv=11 kvar=600
new generator.d bus1=d kv=11 kw=400 kvar=50 vmaxpu=1.3
new pvsystem.c bus1=c kv=11 pmpp=300 kva=350 irradiance=0.2 vmaxpu=1.3
"""
BASES = "set voltagebases=[33 11 0.208]\ncalcvoltagebases\n"
BODY = SOURCE + TRANSFORMER + LINES + LOADS
TIE = "new line.tie bus1=c bus2=d linecode=cable length=1 units=km\n"


def assert_agrees(flow, voltage=2e-5, losses=2e-3):
    assert flow.comparison["voltage_error_pu"] < voltage
    ours = flow.losses_kw + flow.shunt_losses_kw
    assert ours == pytest.approx(flow.comparison["reference_losses_kw"], rel=losses)
    theirs = flow.comparison["reference_substation_kw"]
    assert flow.substation_kw == pytest.approx(theirs, rel=losses / 10)
    assert not any("unfit" in warning for warning in flow.warnings)


def supplied_kw(path):
    """As OpenDSS itself runs the script."""
    import opendssdirect

    with chdir(path.parent):
        dss = opendssdirect.NewContext()
        dss.Text.Commands(f'compile "{path}"\nbatchedit pvsystem..* irradiance=1')
        dss.Text.Commands("set tolerance=1e-9 maxiterations=100\nsolve")
        return -dss.Circuit.TotalPower()[0]
