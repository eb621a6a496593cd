"""Quick ways to good plans. They prove nothing, and each plan is verified like any other.

Start at `first_plan.py`, which every solve runs first. It and `resizing.py` need no search, and
give a `Plan` from a `Study`.

`rounding.py`, `descent.py` and `mppt_search.py` work within a search. Each generates `Candidate`s,
which its caller hands to `Incumbents.attempt` one by one, and may look at the incumbents in
between.
"""
