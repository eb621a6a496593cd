# Demand grows by 3 % a year, and the feeder cannot carry it. Reinforce, build PV, or both?
# The day, the lines' lengths and ratings, and the catalogue are invented. Use your own prices.
extends: ieee33
feeder:
  path: ../../feeders/ieee33-rated.csv
profile:
  path: ../../profiles/synthetic-six-periods.csv
beta: 0
limits:
  v_min_pu: 0.92
economics:
  years: 10
  demand_growth: 0.03
upgrades:
  invented: true
  conductors:
    - {name: medium, r_ohm_per_km: 0.32, x_ohm_per_km: 0.37, i_max_a: 290, cost_per_km: 45000}
    - {name: large, r_ohm_per_km: 0.13, x_ohm_per_km: 0.34, i_max_a: 480, cost_per_km: 80000}
solver:
  gap: 0.001
