format: 1
name: format-1
currency: EUR
time: {steps: 4, step: 1h, start: "2024-10-27 01:00", timezone: Europe/Berlin}
network: {case: ieee33, load_scale: 0}
fuels:
  gas: {price_per_kwh: 0.05, co2_kg_per_kwh: 0.2}
assets:
  grid: {type: grid, buy_price_per_kwh: {file: prices.csv, column: price, scale: 0.001}}
  load: {type: load, p_kw: 100}
  heat: {type: heat_load, heat_kw: [90, 90, 30, 90]}
  chp: {type: chp, region: [[20, 30], [60, 90]], fuel: gas, fuel_use_kw: {p: 3}, start_cost: 1}
  boiler: {type: boiler, max_heat_kw: 100, fuel: gas, efficiency: 1}
  battery: {type: battery, capacity_kwh: 40, max_charge_kw: 40, max_discharge_kw: 40, soc_initial: 0}
uncertainty:
  load.p_kw: {distribution: normal, relative_std: 0.05, autocorrelation_1h: 0.9}
