# Which limit is worth easing? On this made-up feeder, four kinds hold the plan back at once.
feeder:
  path: what-binds.csv # its i_max_a column rates the lines
  base_kv: 11
profile:
  path: ../../profiles/medellin-fitted.csv
beta: 0 # so that each shadow price is a saving in annual cost
pv:
  candidates: [depot, quarry, farm]
  max_kw: 2000
limits:
  export_kw: 1200
  v_max_pu: 1.03
economics:
  export_price: 0.09
