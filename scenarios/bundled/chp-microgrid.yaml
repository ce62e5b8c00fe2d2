# A fuel-cell microgrid at a flat tariff.
# Published: the assets, the kinds of limits, and each value marked so. All else is assumed.
format: 1
name: chp-microgrid
description: A fuel cell with a waste-heat boiler, a gas boiler, wind, PV and a limited grid tie
currency: CNY
time: {steps: 24, step: 1h}

fuels:
  gas: {price_per_kwh: 0.26, co2_kg_per_kwh: 0.202} # assumed

assets:
  grid: # assumed; that the tariff is flat is published
    type: grid
    buy_price_per_kwh: 0.62
    sell_price_per_kwh: 0.40
    max_import_kw: 100
    max_export_kw: 100
    co2_kg_per_kwh: 0.6

  # The profiles' bases are published (300, 200, 300 and 150 kW). Their shapes are assumed, as is which is whose.
  load:
    type: load
    p_kw: [150, 141, 135, 135, 144, 168, 204, 237, 258, 270, 276, 273,
           261, 255, 252, 258, 273, 291, 300, 294, 270, 234, 195, 165]
  heat:
    type: heat_load
    heat_kw: [172, 168, 166, 168, 176, 190, 200, 196, 182, 164, 148, 136,
              128, 124, 126, 134, 150, 168, 182, 188, 188, 184, 180, 176]
  wind:
    type: wind
    rated_kw: 300
    om_per_kwh: 0.03
    available_kw: [168, 180, 186, 174, 156, 132, 105, 81, 63, 51, 45, 48,
                   57, 69, 78, 81, 75, 66, 63, 75, 96, 120, 141, 156]
  pv:
    type: pv
    rated_kw: 150
    om_per_kwh: 0.01
    available_kw: [0, 0, 0, 0, 0, 0, 6, 27, 57, 87, 111, 126, 129, 117, 93, 63, 30, 8, 0, 0, 0, 0, 0, 0]

  fuel_cell: # assumed, on the device's second-hand curves
    type: fuel_cell
    fuel: gas
    must_run: true
    min_kw: 15
    max_kw: 200
    ramp_up_kw_per_h: 50
    ramp_down_kw_per_h: 60
    heat_recovery: 0.8
    max_heat_kw: 130
    om_per_kwh: 0.03
    heat_om_per_kwh: 0.005
  boiler: # assumed
    type: boiler
    fuel: gas
    efficiency: 0.85
    max_heat_kw: 220
    om_per_kwh: 0.005

uncertainty: # published: uniform errors of ±10%
  load.p_kw: &error {distribution: uniform, relative_range: 0.1}
  heat.heat_kw: *error
  wind.available_kw: *error
  pv.available_kw: *error
