"""A solver for tests, which waits, crashes or hangs when a file in its control folder says so.

Its results are real: a fixed plan, priced and checked by the product. Run as a module, it is
`pvsize sweep` with this solver.
"""

import ctypes
import os
import time
from pathlib import Path

from pvsize.core.coded import Coded

CONTROL = "SWEEP_TEST_CONTROL"


def solve(study):
    import numpy as np

    from pvsize.core.plan import Plan
    from pvsize.core.result import Search, Timing
    from pvsize.planning.assembly.result import build_result
    from pvsize.solvers.outcome import Outcome

    control, beta = Path(os.environ[CONTROL]), f"{study.scenario.beta:g}"
    order = control / f"order-{beta}"
    status, stopped_by, message = "optimal", "gap", ""
    try:
        action = order.read_text() if order.exists() else ""
        with (control / "starts").open("a") as log:
            log.write(f"{beta} {os.getpid()}\n")
        while action == "wait" and order.exists():
            time.sleep(0.02)
    except KeyboardInterrupt:
        status, stopped_by, message = "feasible", "interrupt", "interrupted"
    if action == "segfault":
        os.write(2, b"factorising\n")
        ctypes.string_at(0)
    elif action == "hang":
        ctypes.PyDLL(None).sleep(600)  # holds the interpreter lock
    elif action == "raise":
        raise ZeroDivisionError("pivot")
    elif action == "print":
        os.write(1, b"\x80chatter\n" * 50_000)
    elif action == "threads":
        from threadpoolctl import threadpool_info

        message = f"threads {max(pool['num_threads'] for pool in threadpool_info())}"
    elif action in ("failed", "feasible"):
        status, stopped_by, message = action, "time limit", "the time limit passed"
    elif action == "infeasible":
        status, message = action, "v_min fails after dark"

    size = np.zeros(len(study.feeder))
    size[-1] = (10 + study.scenario.beta) / study.feeder.base_kva
    plan = Plan.at_full_output(size, study.profile.solar)
    search = Search(solver="stand-in", stopped_by=stopped_by)
    has_plan = status in ("optimal", "feasible")
    cause = Coded("ordered" if message else "", message)
    outcome = Outcome(status, search, Timing(total_s=0), cause, plan if has_plan else None)
    return build_result(study, outcome)


if __name__ == "__main__":
    from functools import partial

    from pvsize.cli.main import main
    from pvsize.experiments.sweep import asking
    from tests.sweep import stand_in

    asking.Solving = partial(asking.Solving, stand_in.solve)
    main()
