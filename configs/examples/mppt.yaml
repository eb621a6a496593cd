# Plants that always give all that the sun offers, so the ban on export caps their size.
extends: ieee33
beta: 0
pv:
  dispatch: mppt
solver:
  gap: 0.001 # a finer one takes minutes under MPPT
