name: circuit
feeder: {path: circuit.dss}
profile: {path: profile.csv}
pv: {max_units: 1, max_kw: 1500}
limits: {existing_violations: no_worse}
solver: {gap: 1e-3}
