# The classic case: three generators at unity power factor, for the least losses at nominal load.
# docs/losses.md has the keys for any power factor, for capacitors and for a profile.
objective: losses
feeder:
  path: ../../feeders/ieee33.csv
  base_kv: 12.66
pv:
  max_units: 3
  max_kw: 5000
limits:
  v_min_pu: 0.8   # as in most papers, no limit binds
