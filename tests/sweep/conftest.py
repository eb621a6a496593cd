import pytest

from pvsize.experiments.sweep import runner
from tests.sweep.bench import Bench, InlinePool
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
    monkeypatch.setattr(runner, "LocalPool", InlinePool)
