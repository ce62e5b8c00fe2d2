# A virtual power plant that bids into a day-ahead market and serves local heat. Its profit is minus its cost.
# Published: the assets, the forms of their equations, and each value marked so. All else is assumed.
format: 1
name: vpp
description: A virtual power plant with two CHP units, wind and a NaS battery, bidding day-ahead
currency: USD
time: {steps: 24, step: 1h}

assets:
  market: # assumed
    type: market
    price_per_kwh: [0.042, 0.038, 0.035, 0.034, 0.037, 0.046, 0.064, 0.088, 0.097, 0.084, 0.070, 0.062,
                    0.057, 0.055, 0.059, 0.068, 0.090, 0.128, 0.176, 0.134, 0.098, 0.074, 0.058, 0.048]
    shortfall_premium_per_kwh: 0.05
    surplus_discount_per_kwh: 0.02
    max_import_kw: 1000
    max_export_kw: 7000

  heat: # assumed
    type: heat_load
    heat_kw: [1500, 1450, 1450, 1500, 1700, 2100, 2500, 2600, 2400, 2100, 1850, 1700,
              1600, 1550, 1600, 1750, 2000, 2300, 2500, 2500, 2350, 2100, 1800, 1600]

  # The shapes are published: one convex region of four corners, one non-convex of six.
  # The corners and costs are assumed: the classic types A and B at a hundredth of their size.
  chp1:
    type: chp
    region: [[988, 0], [810, 1048], [2150, 1800], [2470, 0]]
    cost: {const: 26.5, p: 0.0145, p2: 3.45e-6, h: 0.0042, h2: 3.0e-6, ph: 3.1e-6}
  chp2:
    type: chp
    region: [[440, 0], [440, 159], [400, 750], [1102, 1356], [1258, 324], [1258, 0]]
    cost: {const: 12.5, p: 0.036, p2: 4.35e-6, h: 0.0006, h2: 2.7e-6, ph: 1.1e-6}

  wind: # the cubic law is published; its values are assumed
    type: wind
    rated_kw: 2000
    cut_in_m_per_s: 3
    rated_m_per_s: 12
    cut_out_m_per_s: 25
    wind_speed_m_per_s: [10.4, 10.7, 11.0, 11.1, 10.8, 10.3, 9.8, 9.3, 8.9, 8.7, 8.8, 9.1,
                         9.5, 9.8, 9.9, 9.7, 9.3, 8.9, 8.6, 8.5, 8.9, 9.4, 9.9, 10.2]

  diesel: # assumed
    type: diesel
    min_kw: 150
    max_kw: 600
    fuel_use_l_per_h: {const: 8, p: 0.22, p2: 3.0e-5}
    fuel_price_per_l: 0.45

  nas:
    type: nas_battery
    max_pulse_factor: 2.6 # published
    # assumed from here on
    capacity_kwh: 3500
    max_charge_kw: 500
    max_discharge_kw: 500
    charge_efficiency: 0.85
    soc_initial: 0.3
    soc_min: 0.1

  boiler: # assumed
    type: boiler
    must_run: false
    min_heat_kw: 100
    max_heat_kw: 2500
    cost: {h: 0.0234}
  store: # assumed; that it has minimum rates is published
    type: thermal_storage
    capacity_kwh: 3000
    max_charge_kw: 600
    max_discharge_kw: 600
    min_charge_kw: 50
    min_discharge_kw: 50
    soc_initial: 0.5

uncertainty: # assumed; that wind is the uncertain input is published
  wind.wind_speed_m_per_s: {distribution: weibull, relative_std: 0.18, autocorrelation_1h: 0.85}
