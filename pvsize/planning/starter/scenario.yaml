# A pvsize scenario. Run it with:  pvsize solve scenario.yaml
# Any feeder or day that pvsize init put beside it is invented, and the prices are samples.
# Every result says so until you replace them.
# Paths start at this file's folder. Remove a leading # to use a key; docs/scenario.md has them all.

# Results go to results/NAME unless --out says otherwise.
name: starter

feeder:
  path: feeder.csv            # CSV, xlsx, MATPOWER .m, pandapower .json or OpenDSS .dss
  base_kv: 11                 # line to line; remove it if the file states its own voltages

profile:
  path: profile.csv           # one day, weighted days or a timestamped year

beta: 1                       # weight of the loss penalty; 0 minimises the annual cost alone

pv:
  max_units: 2                # the most plants to build
  min_kw: 0                   # size limits of each plant
  max_kw: 2000
  dispatch: curtail           # mppt forbids curtailment
  # candidates: [mill, village, dairy, harbour]    # default: every bus but the substation
  # required: [harbour]
  # excluded: [school]
  # module_kw: 50             # build in whole modules of this size
  # sites:                    # one bus's own terms
  #   mill: {max_kw: 600, fixed_cost: 20000}

limits:
  v_min_pu: 0.9
  v_max_pu: 1.1
  export_kw: 0                # the most that may flow back through the substation
  existing_violations: refuse # no_worse plans around limits that are violated with nothing built
  no_worse_margin: 0          # how far no_worse lets a value pass its worst: pu, or share of a rating

economics:
  currency: USD               # a label only
  energy_price: 0.139         # per kWh bought
  export_price: 0             # per kWh sold, at most energy_price
  discount_rate: 0.10         # a fraction: 0.10 is 10 %
  price_escalation: 0.02      # yearly rise of both prices
  years: 20
  # demand_growth: 0.02       # yearly rise of every load; docs/upgrades.md weighs PV against new lines
  pv_capex_per_kw: 1036.49
  pv_om_per_kwh: 0.0019
  # budget: 2000000           # the most to invest
  # emission_kg_per_kwh: 0.4  # reports the CO2 avoided

solver:
  gap: 1e-5                   # stop once the plan is proven this close to the best possible
  # effort: 1                 # on a gap that closes slowly; 1 is about a minute
  # time_limit_s: 600         # ends the run with its best plan, whatever the effort
