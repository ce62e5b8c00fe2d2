# yaml-language-server: $schema=hearthgrid.schema.json
#
# A small site with a CHP unit, PV and two stores. All of its data is made up: replace it with your own.
#   hearthgrid run site.yaml --out results
#   hearthgrid montecarlo site.yaml --schedule results/schedule.csv --out risk
format: 1
name: my-site
currency: EUR

# Steps are equal spans of real time. Files with time stamps are aligned to them, whatever their own step.
time: {steps: 24, step: 1h, start: "2025-02-12 00:00", timezone: Europe/Berlin}

fuels:
  gas: {price_per_kwh: 0.065, co2_kg_per_kwh: 0.202}

# Without a network there is one lossless bus. For a feeder, add one of these and give assets a bus:
#   network: {case: ieee33}
#   network: {file: my_pandapower_network.json}

assets:
  grid:
    type: grid
    # A series is a number, a list, or a column of a file. `hearthgrid inspect prices.csv` shows how one is read.
    buy_price_per_kwh: {file: prices.csv, column: Price, unit: EUR/MWh, offset: 0.12}
    sell_price_per_kwh: {file: prices.csv, column: Price, unit: EUR/MWh}
    max_import_kw: 160
    co2_kg_per_kwh: 0.38

  building:
    type: load
    # The meter counts kWh per quarter-hour, stamped at its end. That becomes mean kW.
    p_kw: {file: meter.csv, column: Power, unit: kWh, stamps: end}
  heating:
    type: heat_load
    heat_kw: {file: meter.csv, column: Heat, unit: kWh, stamps: end}

  roof:
    type: pv
    rated_kw: 120
    available_kw: [0, 0, 0, 0, 0, 0, 0, 0, 8, 26, 44, 56, 60, 54, 40, 21, 5, 0, 0, 0, 0, 0, 0, 0]
    # Or from a weather file: irradiance_w_per_m2: {weather: site.epw, tilt_deg: 30, azimuth_deg: 180}

  chp:
    type: chp
    region: [[50, 60], [50, 80], [120, 165], [120, 130]] # corners [p_kw, heat_kw], in order
    fuel: gas
    fuel_use_kw: {const: 25, p: 2.6}
    om_per_kwh: 0.02
    start_cost: 5
    min_up_h: 2
  boiler: {type: boiler, max_heat_kw: 300, fuel: gas, efficiency: 0.92}

  tank:
    type: thermal_storage
    capacity_kwh: 500
    max_charge_kw: 120
    max_discharge_kw: 120
    loss_per_hour: 0.005
    soc_initial: 0.5 # it must end at least as full, unless soc_final says otherwise
  battery:
    type: battery
    capacity_kwh: 150
    max_charge_kw: 60
    max_discharge_kw: 60
    charge_efficiency: 0.95
    discharge_efficiency: 0.95
    soc_initial: 0.5
    soc_min: 0.1

# What montecarlo draws. Each key is <asset>.<series>.
uncertainty:
  building.p_kw: {distribution: normal, relative_std: 0.08, autocorrelation_1h: 0.9}
  heating.heat_kw: {distribution: normal, relative_std: 0.1, autocorrelation_1h: 0.9}
  roof.available_kw: {distribution: beta, relative_range: 0.6, autocorrelation_1h: 0.9}
  chp.available: {mean_time_between_failures_h: 700, mean_repair_h: 12}
