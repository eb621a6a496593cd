import gc
import signal

import pytest
from hypothesis import HealthCheck, settings

from pvsize.inputs.feeders.opendss import process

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

_SETTINGS = "_hypothesis_internal_use_settings"  # where its own pytest plugin changes them too
_FEWEST_EXAMPLES = 10

# One OpenDSS engine then serves the whole test run, instead of one for every few tests.
process.IDLE_S = 600

# As the command does. Collection alone makes millions of objects that live to the end.
gc.set_threshold(100_000)


def pytest_collection_modifyitems(config, items):
    """A quick run tries a third of a wide property's examples. `make test-slow` tries them all."""
    if config.option.markexpr != "not slow":
        return
    for test in {getattr(item, "function", None) for item in items}:
        own = getattr(test, _SETTINGS, None)
        if own and own.max_examples > _FEWEST_EXAMPLES:
            count = max(own.max_examples // 3, _FEWEST_EXAMPLES)
            setattr(test, _SETTINGS, settings(own, max_examples=count))


def pytest_collection_finish():
    gc.freeze()


@pytest.fixture
def inline_sweeps(monkeypatch):
    """Spare a sweep the start of its workers, where they are not what is tested."""
    from tests.sweep.bench import run_sweeps_inline

    run_sweeps_inline(monkeypatch)
