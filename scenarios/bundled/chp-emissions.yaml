# A microgrid that pays for its emissions, in the mode with the battery and peak and valley prices.
# The other mode is: --set assets.battery=null --set assets.grid.buy_price_per_kwh=0.7 --set assets.grid.sell_price_per_kwh=0.5
# Published: the assets and each value marked so. All else is assumed.
format: 1
name: chp-emissions
description: A fuel cell, a microturbine, wind, PV and a battery, with priced NOx, SO2 and CO2
currency: CNY
time: {steps: 24, step: 1h}

emission_price_per_kg: {co2: 0.03, nox: 8, so2: 6} # assumed
fuels:
  gas: {price_per_kwh: 0.24, co2_kg_per_kwh: 0.202, so2_kg_per_kwh: 1.0e-6} # assumed

assets:
  grid: # assumed
    type: grid
    buy_price_per_kwh: [0.35, 0.35, 0.35, 0.35, 0.35, 0.35, 0.35, 0.35, 0.7, 0.7, 1.05, 1.05,
                        1.05, 0.7, 0.7, 0.7, 0.7, 1.05, 1.05, 1.05, 1.05, 1.05, 0.7, 0.7]
    sell_price_per_kwh: [0.2, 0.2, 0.2, 0.2, 0.2, 0.2, 0.2, 0.2, 0.5, 0.5, 0.8, 0.8,
                         0.8, 0.5, 0.5, 0.5, 0.5, 0.8, 0.8, 0.8, 0.8, 0.8, 0.5, 0.5]
    max_import_kw: 120
    max_export_kw: 60
    co2_kg_per_kwh: 0.85
    nox_kg_per_kwh: 0.0016
    so2_kg_per_kwh: 0.0018
  load: # assumed
    type: load
    p_kw: [78, 72, 70, 70, 74, 86, 108, 132, 150, 162, 170, 172,
           164, 156, 152, 156, 166, 182, 192, 188, 172, 144, 112, 90]
  heat: # assumed
    type: heat_load
    heat_kw: [70, 66, 64, 66, 74, 92, 112, 118, 110, 100, 94, 90,
              86, 84, 86, 92, 104, 118, 128, 130, 122, 106, 90, 78]

  wind:
    type: wind
    rated_kw: 50 # published
    cut_in_m_per_s: 5.26 # published
    rated_m_per_s: 14.68 # published
    cut_out_m_per_s: 22.4 # published
    polynomial_kw: [16.3773, -10.8347, 1.7882, -0.0609] # published
    curtailable: false # published
    wind_speed_m_per_s: # assumed
      [9.8, 10.4, 10.9, 10.5, 9.7, 8.9, 8.0, 7.2, 6.6, 6.3, 6.8, 7.5,
       8.4, 9.1, 9.5, 9.2, 8.5, 7.8, 7.4, 7.9, 8.6, 9.2, 9.6, 9.9]
  pv:
    type: pv
    rated_kw: 25 # published
    noct_c: 20 # published: the formula uses the air temperature
    curtailable: false # published
    temperature_coefficient_per_k: -0.004 # assumed: the printed +0.0167 would raise output with heat
    irradiance_w_per_m2: # assumed
      [0, 0, 0, 0, 0, 10, 90, 250, 450, 640, 790, 870, 880, 810, 670, 480, 270, 100, 10, 0, 0, 0, 0, 0]
    temperature_c: # assumed
      [19, 18, 18, 17, 17, 18, 19, 21, 23, 25, 27, 29, 30, 31, 31, 30, 29, 27, 25, 23, 22, 21, 20, 19]

  fuel_cell:
    type: fuel_cell
    fuel: gas
    max_kw: 100 # published
    # assumed from here on, on the device's second-hand curves
    min_kw: 10
    heat_recovery: 0.8
    start_cost: 4
    min_up_h: 2
    om_per_kwh: 0.03
    nox_kg_per_kwh: 1.0e-5
  microturbine:
    type: microturbine
    fuel: gas
    max_kw: 65 # published
    # assumed from here on, on the device's second-hand curves
    min_kw: 15
    heat_recovery: 0.8
    start_cost: 2
    om_per_kwh: 0.04
    emission_curves: # the form is published
      nox: {const: 0.004, p: 5.0e-5, p2: 1.0e-6, exp_scale: 2.0e-4, exp_per_kw: 0.04}
  vent: {type: heat_dump} # assumed

  battery:
    type: battery
    soc_min: 0.2 # published
    capacity_kwh: 150 # assumed
    max_charge_kw: 30 # published: 0.2 C
    max_discharge_kw: 30 # published: 0.2 C
    soc_initial: 0.4 # assumed
    charge_efficiency: 0.95 # assumed
    discharge_efficiency: 0.95 # assumed

uncertainty: # assumed
  load.p_kw: {relative_std: 0.05, autocorrelation_1h: 0.9}
  heat.heat_kw: {relative_std: 0.06, autocorrelation_1h: 0.9}
  wind.wind_speed_m_per_s: {distribution: weibull, relative_std: 0.2, autocorrelation_1h: 0.85}
  pv.irradiance_w_per_m2: {relative_std: 0.15, autocorrelation_1h: 0.9}
