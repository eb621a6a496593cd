import gc
import signal

import pytest
from hypothesis import HealthCheck, settings

# A shell starts background jobs with Ctrl-C ignored, and the tests' processes would inherit that.
signal.signal(signal.SIGINT, signal.default_int_handler)

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")

# As the command does. Collection alone makes millions of objects that live to the end.
gc.set_threshold(100_000)


def pytest_collection_finish():
    gc.freeze()


@pytest.fixture
def inline_sweeps(monkeypatch):
    """Spare a sweep the start of its workers, where they are not what is tested."""
    from tests.sweep.bench import run_sweeps_inline

    run_sweeps_inline(monkeypatch)
