"""What every search over sites shares.

Start at `incumbents.Incumbents`, which verifies plans and sets the cutoff. `polish.py` and `gap.py`
finish the best plan, and `witness.py` audits the bounds. `interval_flow.py` does bound tightening
on the exact equations, with `intervals.py` and `linear_limits.py`.
"""
