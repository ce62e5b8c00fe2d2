# The classic 7-unit heat-and-power dispatch (a later extension of Guo, Henwood and van Ooijen 1996).
# All values are published, from public transcriptions, and converted from MW to kW. Only the uncertainty is assumed.
# The best known cost is 10091.912, without the loss matrix that some papers add.
format: 1
name: chped-7
description: The classic 7-unit heat-and-power dispatch, with valve-point costs
currency: USD
time: {steps: 1, step: 1h}

assets:
  load: {type: load, p_kw: 600000}
  heat_load: {type: heat_load, heat_kw: 150000}
  unit1:
    type: generator
    must_run: true
    min_kw: 10000
    max_kw: 75000
    cost: {const: 25, p: 0.002, p2: 8.0e-09}
    valve_point: {amplitude_per_h: 100, frequency_per_kw: 4.2e-05}
  unit2:
    type: generator
    must_run: true
    min_kw: 20000
    max_kw: 125000
    cost: {const: 60, p: 0.0018, p2: 3.0e-09}
    valve_point: {amplitude_per_h: 140, frequency_per_kw: 4.0e-05}
  unit3:
    type: generator
    must_run: true
    min_kw: 30000
    max_kw: 175000
    cost: {const: 100, p: 0.0021, p2: 1.2e-09}
    valve_point: {amplitude_per_h: 160, frequency_per_kw: 3.8e-05}
  unit4:
    type: generator
    must_run: true
    min_kw: 40000
    max_kw: 250000
    cost: {const: 120, p: 0.002, p2: 1.0e-09}
    valve_point: {amplitude_per_h: 180, frequency_per_kw: 3.7e-05}
  chp1:
    type: chp
    must_run: true
    region: [[98800, 0], [81000, 104800], [215000, 180000], [247000, 0]]
    cost: {const: 2650, p: 0.0145, p2: 3.45e-08, h: 0.0042, h2: 3.0e-08, ph: 3.1e-08}
  chp2:
    type: chp
    must_run: true
    region: [[44000, 0], [44000, 15900], [40000, 75000], [110200, 135600], [125800, 32400], [125800, 0]]
    cost: {const: 1250, p: 0.036, p2: 4.35e-08, h: 0.0006, h2: 2.7e-08, ph: 1.1e-08}
  boiler1:
    type: boiler
    max_heat_kw: 2695200
    cost: {const: 950, h: 0.0020109, h2: 3.8e-08}

uncertainty: # assumed
  load.p_kw: {relative_std: 0.02}
  heat_load.heat_kw: {relative_std: 0.02}
