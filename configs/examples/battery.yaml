# ieee33 with a demand charge. A battery keeps sunshine that would be curtailed for the evening
# peak, and pays at the default prices. The charge is an example.
extends: ieee33
economics:
  demand_charge_per_kw_month: 20
storage:
  max_units: 1
solver:
  gap: 1e-4
