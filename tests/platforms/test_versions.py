import pandas as pd
import pytest

import pvsize


def test_an_old_pandapower_under_pandas_3_is_blamed_instead_of_the_net(monkeypatch):
    pandapower = pytest.importorskip("pandapower")
    net = pandapower.create_empty_network()
    source, end = pandapower.create_buses(net, 2, vn_kv=11)
    pandapower.create_ext_grid(net, source)
    pandapower.create_line_from_parameters(net, source, end, 2, 0.5, 0.3, 0, 0.2)
    pandapower.create_load(net, end, p_mw=0.4)

    monkeypatch.setattr(pandapower, "__version__", "3.1.2")
    monkeypatch.setattr(pd, "__version__", "2.3.3")
    assert pvsize.powerflow(net).converged
    monkeypatch.setattr(pd, "__version__", "3.0.0")
    with pytest.raises(pvsize.InputError, match=r"3\.1\.2 does not work with pandas 3\.0\.0"):
        pvsize.powerflow(net)
