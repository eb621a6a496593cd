import pytest

from tests.sweep.bench import Bench, run_sweeps_inline
from tests.sweep.stand_in import CONTROL


@pytest.fixture
def bench(tmp_path, monkeypatch):
    bench = Bench(tmp_path)
    monkeypatch.setenv(CONTROL, str(bench.control))
    monkeypatch.chdir(tmp_path)
    yield bench
    bench.close()


@pytest.fixture
def inline(monkeypatch):
    run_sweeps_inline(monkeypatch)
