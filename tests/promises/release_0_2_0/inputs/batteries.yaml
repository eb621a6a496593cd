name: batteries
feeder: {path: feeder.csv, base_kv: 11}
profile: {path: profile.csv}
economics: {demand_charge_per_kw_month: 20, export_price: 0.02}
pv: {max_units: 1, max_kw: 1500}
storage: {max_units: 1, max_kw: 300, max_kwh: 1500, capex_per_kw: 300, capex_per_kwh: 100}
solver: {gap: 1e-4}
