# A home on a bright day in March. Every value is assumed.
format: 1
name: home
description: A home with a time-of-use tariff, PV and a battery on one inverter, a heat pump and a car
currency: EUR
time: {steps: 24, step: 1h, start: 2025-03-12 00:00, timezone: Europe/Berlin}

assets:
  grid:
    type: grid
    buy_price_per_kwh:
      time_of_use:
        - {hours: 00:00-06:00, value: 0.18}
        - {hours: 16:00-21:00, weekdays: mon-fri, value: 0.42}
      default: 0.28
    sell_price_per_kwh: 0.08
    fixed_charge: {per_day: 0.4}
    max_import_kw: 14
    co2_kg_per_kwh: 0.35
  house:
    type: load
    p_kw: [0.3, 0.3, 0.3, 0.3, 0.3, 0.4, 0.9, 1.2, 0.7, 0.5, 0.5, 0.6,
           0.9, 0.6, 0.5, 0.5, 0.8, 1.4, 1.9, 1.6, 1.2, 0.9, 0.6, 0.4]
  dishwasher: {type: appliance, p_kw: 0.8, duration_h: 2, between: 08:00-22:00}
  roof:
    type: pv
    rated_kw: 9
    available_kw: [0, 0, 0, 0, 0, 0, 0, 0.6, 2.1, 3.9, 5.5, 6.6,
                   6.9, 6.5, 5.3, 3.6, 1.8, 0.4, 0, 0, 0, 0, 0, 0]
  battery:
    type: battery
    capacity_kwh: 10
    max_charge_kw: 4
    max_discharge_kw: 4
    charge_efficiency: 0.96
    discharge_efficiency: 0.96
    soc_initial: 0.3
    soc_min: 0.05
  car:
    type: ev
    plugged_in: [18:00-07:00]
    weekdays: sun-thu
    energy_due_kwh: 12
    max_charge_kw: 7.4
    charge_efficiency: 0.9

  heating:
    type: heat_load
    heat_kw: [2.4, 2.5, 2.6, 2.7, 2.8, 3.4, 4.6, 4.4, 3.4, 2.7, 2.2, 1.8,
              1.6, 1.5, 1.6, 1.9, 2.5, 3.3, 3.9, 4.0, 3.8, 3.3, 2.7, 2.4]
  heat_pump:
    type: heat_pump
    max_heat_kw: 7
    cop: [2.9, 2.8, 2.8, 2.7, 2.7, 2.7, 2.7, 2.8, 3.0, 3.3, 3.5, 3.7,
          3.9, 4.0, 4.0, 3.9, 3.7, 3.5, 3.3, 3.2, 3.1, 3.0, 3.0, 2.9]
  tank:
    type: thermal_storage
    capacity_kwh: 12
    max_charge_kw: 6
    max_discharge_kw: 6
    loss_per_hour: 0.01
    soc_initial: 0.5

limits:
  # The battery charges from the roof alone, behind the inverter that they share.
  inverter: {sum: {roof.p_kw: 1, battery.p_kw: 1}, min: 0, max: 5}

uncertainty:
  house.p_kw: {relative_std: 0.25, autocorrelation_1h: 0.5}
  heating.heat_kw: {relative_std: 0.1, autocorrelation_1h: 0.9}
  roof.available_kw: {relative_std: 0.15, autocorrelation_1h: 0.9}
