# The classic case on 69 buses. This feeder's load is 0.21 kW less than that of MATPOWER's case69.
extends: ieee33-losses.yaml
feeder:
  path: ../../feeders/ieee69.csv
