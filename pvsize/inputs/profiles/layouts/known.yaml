# What a scenario would have to say of each download. The first whose `match` is found in a file's
# opening lines applies. Each was checked against a file that its publisher wrote.

- name: AEMO
  match: SETTLEMENTDATE,TOTALDEMAND,RRP
  stamped_at: end
  columns:
    demand: {header: TOTALDEMAND, unit: MW, timezone: UTC+10}
    import_price: {header: RRP, unit: AUD/MWh, timezone: UTC+10}
- name: CAISO
  match: INTERVALSTARTTIME_GMT,.*LMP_TYPE,.*\bMW\b
  timezone: America/Los_Angeles
  columns: {import_price: {header: MW, unit: USD/MWh, where: {LMP_TYPE: LMP}}}
- {name: CAISO, match: "INTERVALSTARTTIME_GMT,.*OPR_DT,", timezone: America/Los_Angeles}
- name: EnergyPlus
  match: ^Date/Time,.*\bElectricity:Facility \[J\]
  date_order: mdy
  stamped_at: end
  columns: {demand: {header: "Electricity:Facility [J](Hourly)", unit: kWh, scale: 2.7777777777777776e-07}}
- {name: ERCOT, match: "^Hour.End(ing)?,+COAST,", columns: {demand: {unit: MW}}}
- name: ERCOT
  match: DeliveryInterval,.*SettlementPointPrice
  columns: {import_price: {header: SettlementPointPrice, unit: USD/MWh}}
- {name: NESO, match: "SETTLEMENT_PERIOD,ND,TSD", columns: {demand: {unit: MW}, solar: {unit: MW}}}
- name: NEM12
  match: ^NMI,Suffix,Stream,
  columns:
    demand: {header: Value, where: {Stream: first import}, timezone: UTC+10}
    solar: {header: Value, where: {Stream: first export}, timezone: UTC+10}

# Sunshine alone. `size` is the label of the plant's size in kW, above the table.
- name: PVGIS
  match: \A(?![\s\S]*(Latitude|Nominal power))[\s\S]*(^\d{8}:\d\d1[01]\b|,(H_sun|T2m|WS10m)\b.*\n\d{8}:)
  refusal: this looks like an edited PVGIS file, whose times are UTC, but the lines above this header are missing
  <<: &pvgis
    is_sunshine: true
    stamped_at: middle
    size: Nominal power of the PV system
    columns: &pvgis_columns
      solar: {header: P, unit: W, timezone: UTC}
      poa: {header: G(i), unit: W/m2}
      ghi: {header: G(h), unit: W/m2}
      dni: {header: Gb(n), unit: W/m2}
      dhi: {header: Gd(h), unit: W/m2}
- name: PVGIS
  match: ^time,.*Gb\(i\).*\n\d{8}:\d{4},
  <<: *pvgis
  columns: {<<: *pvgis_columns, poa: {header: Gb(i), plus: [Gd(i), Gr(i)], unit: W/m2}}
- {name: PVGIS, match: '^time.*,(H_sun|T2m|WS10m)\b.*\n\d{8}:\d{4},', <<: *pvgis}
- match: ^Latitude \(decimal degrees\)
  is_sunshine: true
  refusal: "this PVGIS file has no hours: download hourly data or a TMY"
- name: PVWatts
  match: ^Month,Day,Hour,.*AC System Output \(W\)
  is_sunshine: true
  stamped_at: start
  size: DC System Size
  columns: {solar: {header: AC System Output (W)}}
- match: ^Month,.*(AC System|DC Array) Output
  is_sunshine: true
  refusal: "there is no 'AC System Output (W)' by Month, Day and Hour: download PVWatts' hourly results"
- name: renewables.ninja
  match: Renewables\.ninja[\s\S]*^time,.*\belectricity\b
  is_sunshine: true
  stamped_at: start
  size: capacity
  columns: {solar: {header: electricity, unit: kW, timezone: UTC}}
- {name: NASA POWER, match: "^YEAR,MO,DY,HR,.*ALLSKY_", is_sunshine: true, stamped_at: start}
- {name: Open-Meteo, match: '^time,.*_(radiation|irradiance)_instant\b', is_sunshine: true, stamped_at: middle}
- {name: Open-Meteo, match: '^time,.*((shortwave|direct|diffuse)_radiation|global_tilted_irr)', is_sunshine: true, stamped_at: end}
- {name: weather file, match: ^Standard weather file, is_sunshine: true, stamped_at: end}
- {name: NSRDB, match: '\b(Time Zone|tz)\b[\s\S]*^Year,.*\bMinute\b', is_sunshine: true, stamped_at: middle}
