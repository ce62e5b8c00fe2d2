# A hospital's year. Every value is assumed, and hospital.csv is made up by examples/make_hospital_data.py.
format: 1
name: hospital
description: A year of a hospital with a CHP unit, a boiler, stores, PV, time-of-use prices and a demand charge
currency: EUR
time: {steps: 8760, step: 1h, start: "2025-01-01 00:00", timezone: UTC}

fuels:
  gas: {price_per_kwh: 0.062, co2_kg_per_kwh: 0.202}

assets:
  grid:
    type: grid
    buy_price_per_kwh:
      time_of_use:
        - {value: 0.27, hours: "16-20", weekdays: mon-fri}
        - {value: 0.19, hours: "7-16", weekdays: mon-fri}
      default: 0.125
    sell_price_per_kwh: 0.05
    demand_charge_per_kw: 11
    max_import_kw: 2000
    max_export_kw: 500
    co2_kg_per_kwh: 0.35

  load: {type: load, p_kw: {file: hospital.csv, column: power_kw}, critical_share: 0.4}
  heating: {type: heat_load, heat_kw: {file: hospital.csv, column: heat_kw}}
  roof:
    type: pv
    rated_kw: 400
    irradiance_w_per_m2: {file: hospital.csv, column: sun_w_per_m2}
    temperature_c: {file: hospital.csv, column: air_c}

  # It may idle at no cost, which keeps the year a linear program.
  chp:
    type: chp
    must_run: true
    region: [[0, 0], [700, 820], [700, 560]]
    fuel: gas
    fuel_use_kw: {p: 2.6}
    om_per_kwh: 0.018
  boiler: {type: boiler, max_heat_kw: 2400, fuel: gas, efficiency: 0.9}
  tank:
    type: thermal_storage
    capacity_kwh: 3000
    max_charge_kw: 600
    max_discharge_kw: 600
    loss_per_hour: 0.003
    soc_initial: 0.5
  battery:
    type: battery
    capacity_kwh: 800
    max_charge_kw: 300
    max_discharge_kw: 300
    charge_efficiency: 0.95
    discharge_efficiency: 0.95
    soc_initial: 0.5
    soc_min: 0.1
    wear_cost_per_kwh: 0.02

uncertainty:
  load.p_kw: {relative_std: 0.05, autocorrelation_1h: 0.9}
  heating.heat_kw: {relative_std: 0.08, autocorrelation_1h: 0.95}
  roof.irradiance_w_per_m2: {relative_std: 0.2, autocorrelation_1h: 0.9}
  chp.available: {mean_time_between_failures_h: 1500, mean_repair_h: 30}

# The boiler is there already, so the payback is against the boiler and the grid alone.
investment:
  discount_rate: 0.05
  years: 20
  sizes:
    roof.rated_kw: {max: 5000, capital_cost: 1250, life_years: 25, upkeep_per_year: 15}
    chp.max_kw: {max: 1500, capital_cost: 1300, replacement_cost: 900, life_years: 12}
    tank.capacity_kwh: {max: 20000, capital_cost: 25, life_years: 30}
    battery.capacity_kwh: {max: 6000, capital_cost: 330, replacement_cost: 220, life_years: 13, upkeep_per_year: 4}
