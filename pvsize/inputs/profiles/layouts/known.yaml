# What a scenario would have to say of each download. The first entry applies whose `headers` all
# stand in one of a file's opening lines, and whose `text` is found in those lines. Both are regular
# expressions; a header is matched in lower case, with _ for its punctuation.

- name: AEMO
  headers: [settlementdate, totaldemand, rrp]
  stamped_at: end
  columns:
    demand: {header: TOTALDEMAND, unit: MW, timezone: UTC+10}
    import_price: {header: RRP, unit: AUD/MWh, timezone: UTC+10}
- name: CAISO
  headers: [intervalstarttime_gmt, lmp_type, mw]
  timezone: America/Los_Angeles
  columns: {import_price: {header: MW, unit: USD/MWh, where: {LMP_TYPE: LMP}}}
- {name: CAISO, headers: [intervalstarttime_gmt, opr_dt], timezone: America/Los_Angeles}
- name: EnergyPlus
  headers: [date_time, electricity_facility_j_.*]
  date_order: mdy
  stamped_at: end
  columns:
    demand: {header: "Electricity:Facility [J](Hourly)", unit: kWh, scale: 2.7777777777777776e-07}
- {name: ERCOT, headers: [hour_end.*, coast], columns: {demand: {unit: MW}}}
- name: ERCOT
  headers: [deliveryinterval, settlementpointprice]
  columns: {import_price: {header: SettlementPointPrice, unit: USD/MWh}}
- {name: NESO, headers: [settlement_period, nd], columns: {demand: {unit: MW}, solar: {unit: MW}}}
- {name: PJM, headers: [datetime_beginning_utc, total_lmp_.*], columns: {import_price: {unit: USD/MWh}}}
- name: NEM12
  headers: [nmi, suffix, stream]
  columns:
    demand: {header: Value, where: {Stream: first import}, timezone: UTC+10}
    solar: {header: Value, where: {Stream: first export}, timezone: UTC+10}

# Sunshine alone. `size` is the label of the plant's size in kW, above the table.
- &pvgis
  name: PVGIS
  headers: ["time(_utc)?", h_sun|t2m|ws10m, p|g_i|g_h]
  text: (Latitude|Nominal power)[\s\S]*\b\d{8}:\d{4}\b
  is_sunshine: true
  stamped_at: middle
  size: Nominal power of the PV system
  columns:
    solar: &output {header: P, unit: W, timezone: UTC}
    poa: {header: G(i), unit: W/m2}
    ghi: {header: G(h), unit: W/m2}
    dni: {header: Gb(n), unit: W/m2}
    dhi: {header: Gd(h), unit: W/m2}
- <<: *pvgis
  headers: [time, gb_i]
  columns: {solar: *output, poa: {header: Gb(i), plus: [Gd(i), Gr(i)], unit: W/m2}}
- <<: *pvgis
  text: \b\d{8}:\d{4}\b
  refusal: &edited this looks like an edited PVGIS file, whose times are UTC, but the lines above
    this header are missing
- {<<: *pvgis, headers: [], text: '\A(?![\s\S]*Latitude)[\s\S]*^\d{8}:\d\d1[01]\b', refusal: *edited}
- text: ^Latitude \(decimal degrees\)
  is_sunshine: true
  refusal: "this PVGIS file has no hours: download hourly data or a TMY"
- name: PVWatts
  headers: [month, day, hour, ac_system_output_w]
  is_sunshine: true
  stamped_at: start
  size: DC System Size
  columns: {solar: {header: AC System Output (W)}}
- headers: [month, (ac_system|dc_array)_output.*]
  is_sunshine: true
  refusal: "there is no 'AC System Output (W)' for each hour: download PVWatts' hourly results"
- name: renewables.ninja
  headers: [time, electricity]
  text: Renewables\.ninja
  is_sunshine: true
  stamped_at: start
  size: capacity
  columns: {solar: {header: electricity, unit: kW, timezone: UTC}}
- {name: NASA POWER, headers: [hr, allsky_.*], is_sunshine: true, stamped_at: start}
- {name: Open-Meteo, headers: [time, .*_(radiation|irradiance)_instant.*], is_sunshine: true, stamped_at: middle}
- {name: Open-Meteo, headers: [time, (\w+_radiation|global_tilted_irr).*], is_sunshine: true, stamped_at: end}
- {name: weather file, text: ^Standard weather file, is_sunshine: true, stamped_at: end}
- {name: NSRDB, headers: [year, minute], text: '\b(Time Zone|tz)\b[\s\S]*^Year,', is_sunshine: true, stamped_at: middle}
