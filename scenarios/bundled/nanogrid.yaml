# An island of five homes with two diesels, two PV plants, a battery and five vehicles.
# It differs from nanogrid-as-published in one value: diesel2 has the smallest whole rating that is feasible.
# Without fuel limits: --set assets.diesel1.tank=null --set assets.diesel2.tank=null --set assets.supplier=null
# Every value is published unless marked assumed.
format: 1
name: nanogrid
description: An island of five homes with diesels, fuel deliveries, PV, a battery and five vehicles
currency: USD
time: {steps: 24, step: 1h}

assets:
  homes:
    type: load
    p_kw: &demand [37, 39, 35, 37, 40, 42, 45, 47, 49, 47, 48, 47, 49, 50, 50, 49, 47, 46, 44, 42, 40, 39, 38, 37]
  shift: {type: fixed_shift, base_kw: *demand, share: 0.1, from_hours: [12:00-16:00], to_hours: [00:00-04:00]}

  diesel1:
    type: diesel
    must_run: true
    max_kw: 15
    ramp_up_kw_per_h: 3
    ramp_down_kw_per_h: 3
    cost: {const: 2.035, p: 0.0602, p2: 4.4e-5}
    fuel_use_l_per_h: {const: 2.00669, p: 0.0602, p2: 1.0033e-4}
    tank: {max_l: 20, initial_l: 15, supplier: supplier, max_delivery_l: 10}
  diesel2:
    type: diesel
    must_run: true
    max_kw: 33 # changed from the published 25
    ramp_up_kw_per_h: 5
    ramp_down_kw_per_h: 5
    cost: {const: 1.1825, p: 0.0653, p2: 4.4e-5}
    fuel_use_l_per_h: {const: 1.33779, p: 0.0602, p2: 5.017e-5}
    tank: {max_l: 40, initial_l: 20, supplier: supplier, max_delivery_l: 20}
  supplier: {type: fuel_delivery, every_h: 4, amounts_l: [20, 20, 22, 25, 22, 20]}

  pv1: &pv
    type: pv
    rated_kw: 20
    noct_c: 20
    temperature_coefficient_per_k: -0.0025
    temperature_c: [23, 23, 24, 25, 25, 25, 26, 27, 27, 28, 29, 29, 29, 28, 28, 27, 26, 25, 24, 24, 24, 24, 23, 23]
    om_per_kwh: 0.06
    reserve_cost_per_kwh: 0.02
    penalty_cost_per_kwh: 0.01
    irradiance_w_per_m2: # assumed: a clear day
      [0, 0, 0, 0, 0, 0, 130, 380, 610, 790, 920, 990, 990, 920, 790, 610, 380, 130, 0, 0, 0, 0, 0, 0]
    forecast_lower: &lower # assumed
      [0, 0, 0, 0, 0, 0, 110, 325, 520, 670, 780, 840, 840, 780, 670, 520, 325, 110, 0, 0, 0, 0, 0, 0]
    forecast_upper: &upper # assumed
      [0, 0, 0, 0, 0, 0, 150, 435, 700, 910, 1060, 1140, 1140, 1060, 910, 700, 435, 150, 0, 0, 0, 0, 0, 0]
  pv2: {<<: *pv, rated_kw: 10}

  battery:
    type: battery
    max_charge_kw: 10
    max_discharge_kw: 10
    capacity_kwh: 10 # assumed
    charge_efficiency: 0.95 # assumed
    soc_initial: 0.5 # assumed

  ev1: &ev
    type: ev
    plugged_in: [00:00-06:00, 17:00-24:00]
    energy_due_kwh: 20
    due_by: midnight
    max_charge_kw: 3.3 # assumed
  ev2: *ev
  ev3: *ev
  ev4: *ev
  ev5: *ev

uncertainty: # assumed; that irradiance lies between forecast limits is published
  homes.p_kw: {relative_std: 0.03, autocorrelation_1h: 0.9}
  pv1.irradiance_w_per_m2:
    {distribution: beta, lower: *lower, upper: *upper, autocorrelation_1h: 0.9, correlation: {pv2.irradiance_w_per_m2: 1}}
  pv2.irradiance_w_per_m2: {distribution: beta, lower: *lower, upper: *upper, autocorrelation_1h: 0.9}

investment: # assumed
  discount_rate: 0.08
  years: 20
  sizes:
    diesel2.max_kw: {min: 15, max: 45, step: 3, capital_cost: 800, life_years: 10, scales_too: [cost.const]}
    pv1.rated_kw: {max: 60, step: 5, capital_cost: 700, life_years: 25, upkeep_per_year: 8}
    battery.capacity_kwh: {max: 100, capital_cost: 300, life_years: 12}
