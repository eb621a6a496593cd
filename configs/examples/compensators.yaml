# The evening peak violates this voltage limit, and PV cannot help after dark. D-STATCOMs can.
extends: ieee33
limits:
  v_min_pu: 0.95
compensators:
  max_units: 2
  max_kvar: 2000
  capex_per_kvar: 127.38
