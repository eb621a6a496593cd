"""The hosting capacity of each bus: the largest plant, or new load, that it can take alone.

Start at `capacities.CapacitySearch`. It asks `thresholds.py` for the output at which a plant meets
each limit in each period. `scan.py` finds that by raising the output on the quick power flow of
`path_flow.py`, for which `equivalents.py` and `spans.py` reduce the rest of the feeder. Where they
cannot, `whole_flow.py` stands in. docs/hosting.md gives the method.
"""
