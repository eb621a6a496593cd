# An invented bipolar DC feeder at ±1 kV, whose positive pole carries more load than its negative.
# Each plant may go across both poles, or on the one where it also evens out the load.
extends: ieee33
feeder:
  path: bipolar-dc.csv
  kind: bipolar_dc
  base_kv: 1
  neutral: floating
beta: 0
pv:
  max_units: 2
  max_kw: 1000
  pole: any
