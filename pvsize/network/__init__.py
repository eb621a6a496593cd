"""The radial feeder, its load and solar curves, and the phasor power flow.

Start at `feeder.Feeder`, which the readers make with `builder.FeederBuilder`. `profile.py` holds
the curves, and `conditions.py` combines the two period by period. `power_flow.py` verifies every
plan.
"""
