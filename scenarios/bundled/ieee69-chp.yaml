# A day on the IEEE 69-bus feeder with CHP units, stores and renewables.
# Published: the feeder, the number and kinds of assets, and each value marked so. All else is assumed.
format: 1
name: ieee69-chp
description: A day on the 69-bus feeder with three CHP sites, microturbines, wind, PV and batteries
currency: USD
time: {steps: 24, step: 1h}

network:
  case: ieee69 # published
  vm_min_pu: 0.95 # assumed
  vm_max_pu: 1.05 # assumed
  load_scale: # assumed
    [0.56, 0.52, 0.49, 0.48, 0.50, 0.56, 0.68, 0.79, 0.85, 0.87, 0.88, 0.87,
     0.85, 0.83, 0.82, 0.84, 0.90, 0.97, 1.00, 0.98, 0.92, 0.82, 0.71, 0.62]

fuels:
  gas: {price_per_kwh: 0.032, co2_kg_per_kwh: 0.202} # assumed

assets:
  grid: # assumed
    type: grid
    buy_price_per_kwh:
      [0.046, 0.042, 0.040, 0.040, 0.043, 0.052, 0.078, 0.112, 0.128, 0.104, 0.086, 0.074,
       0.068, 0.066, 0.072, 0.090, 0.126, 0.168, 0.186, 0.172, 0.138, 0.098, 0.070, 0.054]
    sell_price_per_kwh: 0.03
    co2_kg_per_kwh: 0.45

  chp1: &turbine
    type: gas_turbine
    fuel: gas
    efficiency: 0.24 # published
    thermal_loss: 0.08 # published
    heat_recovery: 0.776 # published
    # assumed from here on
    bus: 61
    heat_zone: east
    min_kw: 150
    max_kw: 500
    ramp_up_kw_per_h: 250
    ramp_down_kw_per_h: 250
    min_up_h: 2
    start_cost: 6
    om_per_kwh: 0.005
  chp2: {<<: *turbine, bus: 21, heat_zone: north, min_kw: 100, max_kw: 350}
  chp3: {<<: *turbine, bus: 50, heat_zone: west, min_kw: 100, max_kw: 350}

  boiler1: &boiler
    type: boiler
    fuel: gas
    efficiency: 0.85 # published
    heat_zone: east # assumed
    max_heat_kw: 1300 # assumed
  boiler2: {<<: *boiler, heat_zone: north, max_heat_kw: 900}
  boiler3: {<<: *boiler, heat_zone: west, max_heat_kw: 900}

  store1: &store # assumed
    type: thermal_storage
    heat_zone: east
    capacity_kwh: 1800
    max_charge_kw: 450
    max_discharge_kw: 450
    charge_efficiency: 0.97
    discharge_efficiency: 0.97
    loss_per_hour: 0.005
    soc_initial: 0.5
  store2: {<<: *store, heat_zone: north, capacity_kwh: 1200, max_charge_kw: 300, max_discharge_kw: 300}
  store3: {<<: *store, heat_zone: west, capacity_kwh: 1200, max_charge_kw: 300, max_discharge_kw: 300}

  heat1: # assumed
    type: heat_load
    heat_zone: east
    heat_kw: [520, 500, 500, 520, 590, 720, 820, 800, 720, 620, 540, 480,
              440, 430, 440, 490, 570, 660, 720, 730, 700, 650, 590, 540]
  heat2: # assumed
    type: heat_load
    heat_zone: north
    heat_kw: [300, 290, 290, 310, 380, 500, 570, 540, 460, 380, 320, 290,
              270, 260, 280, 320, 400, 480, 530, 540, 510, 450, 380, 330]
  heat3: # assumed
    type: heat_load
    heat_zone: west
    heat_kw: [240, 240, 240, 250, 300, 420, 540, 580, 570, 540, 510, 480,
              470, 460, 450, 440, 420, 380, 330, 290, 270, 260, 250, 240]

  # That surplus heat is sold is published; its price is assumed.
  sale1: &sale {type: heat_dump, heat_zone: east, price_per_kwh: 0.008}
  sale2: {<<: *sale, heat_zone: north}
  sale3: {<<: *sale, heat_zone: west}

  micro1: &micro # assumed
    type: microturbine
    fuel: gas
    bus: 64
    min_kw: 130
    max_kw: 390
    start_cost: 2
    om_per_kwh: 0.006
  micro2: {<<: *micro, bus: 27, min_kw: 85, max_kw: 260}
  micro3: {<<: *micro, bus: 12, min_kw: 85, max_kw: 260}

  wind1: &wind # assumed
    type: wind
    bus: 62
    rated_kw: 400
    om_per_kwh: 0.004
    wind_speed_m_per_s: [10.6, 10.9, 11.2, 11.0, 10.6, 10.1, 9.6, 9.0, 8.6, 8.3, 8.1, 8.2,
                         8.5, 8.9, 9.2, 9.3, 9.1, 8.8, 8.7, 9.0, 9.4, 9.8, 10.1, 10.4]
  wind2: {<<: *wind, bus: 17, rated_kw: 250}
  wind3: {<<: *wind, bus: 46, rated_kw: 250}

  pv1: &pv # assumed
    type: pv
    bus: 65
    rated_kw: 300
    om_per_kwh: 0.002
    temperature_c: 10
    irradiance_w_per_m2: [0, 0, 0, 0, 0, 0, 30, 160, 350, 540, 690, 780,
                          790, 720, 580, 390, 190, 40, 0, 0, 0, 0, 0, 0]
  pv2: {<<: *pv, bus: 24, rated_kw: 200}
  pv3: {<<: *pv, bus: 35, rated_kw: 200}

  battery1: &battery
    type: battery
    capacity_kwh: 100 # published
    max_charge_kw: 30 # published
    max_discharge_kw: 30 # published
    # assumed from here on
    bus: 61
    charge_efficiency: 0.95
    discharge_efficiency: 0.95
    soc_initial: 0.5
    soc_min: 0.1
  battery2: {<<: *battery, bus: 27}

uncertainty: # assumed
  network.load_scale: {relative_std: 0.05, autocorrelation_1h: 0.9}
  grid.buy_price_per_kwh: {relative_std: 0.1, autocorrelation_1h: 0.85}
  heat1.heat_kw: {relative_std: 0.08, autocorrelation_1h: 0.9, correlation: {heat2.heat_kw: 0.8, heat3.heat_kw: 0.8}}
  heat2.heat_kw: {relative_std: 0.08, autocorrelation_1h: 0.9, correlation: {heat3.heat_kw: 0.8}}
  heat3.heat_kw: {relative_std: 0.08, autocorrelation_1h: 0.9}
  wind1.wind_speed_m_per_s:
    relative_std: 0.12
    autocorrelation_1h: 0.85
    correlation: {wind2.wind_speed_m_per_s: 0.9, wind3.wind_speed_m_per_s: 0.9}
  wind2.wind_speed_m_per_s: {relative_std: 0.12, autocorrelation_1h: 0.85, correlation: {wind3.wind_speed_m_per_s: 0.9}}
  wind3.wind_speed_m_per_s: {relative_std: 0.12, autocorrelation_1h: 0.85}
  pv1.irradiance_w_per_m2:
    relative_std: 0.18
    autocorrelation_1h: 0.9
    correlation: {pv2.irradiance_w_per_m2: 0.95, pv3.irradiance_w_per_m2: 0.95}
  pv2.irradiance_w_per_m2: {relative_std: 0.18, autocorrelation_1h: 0.9, correlation: {pv3.irradiance_w_per_m2: 0.95}}
  pv3.irradiance_w_per_m2: {relative_std: 0.18, autocorrelation_1h: 0.9}
