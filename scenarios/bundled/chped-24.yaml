# The classic 24-unit heat-and-power dispatch (a later extension of Guo, Henwood and van Ooijen 1996).
# All values are published, from public transcriptions, and converted from MW to kW. Only the uncertainty is assumed.
# The best known cost is 57825.4365.
format: 1
name: chped-24
description: The classic 24-unit heat-and-power dispatch, with valve-point costs
currency: USD
time: {steps: 1, step: 1h}

assets:
  load: {type: load, p_kw: 2350000}
  heat_load: {type: heat_load, heat_kw: 1250000}
  unit1:
    type: generator
    must_run: true
    min_kw: 0
    max_kw: 680000
    cost: {const: 550, p: 0.0081, p2: 2.8e-10}
    valve_point: {amplitude_per_h: 300, frequency_per_kw: 3.5e-05}
  unit2: &unit2
    type: generator
    must_run: true
    min_kw: 0
    max_kw: 360000
    cost: {const: 309, p: 0.0081, p2: 5.6e-10}
    valve_point: {amplitude_per_h: 200, frequency_per_kw: 4.2e-05}
  unit3: *unit2
  unit4: &unit4
    type: generator
    must_run: true
    min_kw: 60000
    max_kw: 180000
    cost: {const: 240, p: 0.00774, p2: 3.24e-09}
    valve_point: {amplitude_per_h: 150, frequency_per_kw: 6.3e-05}
  unit5: *unit4
  unit6: *unit4
  unit7: *unit4
  unit8: *unit4
  unit9: *unit4
  unit10: &unit10
    type: generator
    must_run: true
    min_kw: 40000
    max_kw: 120000
    cost: {const: 126, p: 0.0086, p2: 2.84e-09}
    valve_point: {amplitude_per_h: 100, frequency_per_kw: 8.4e-05}
  unit11: *unit10
  unit12: &unit12
    type: generator
    must_run: true
    min_kw: 55000
    max_kw: 120000
    cost: {const: 126, p: 0.0086, p2: 2.84e-09}
    valve_point: {amplitude_per_h: 100, frequency_per_kw: 8.4e-05}
  unit13: *unit12
  chp1: &chp1
    type: chp
    must_run: true
    region: [[98800, 0], [81000, 104800], [215000, 180000], [247000, 0]]
    cost: {const: 2650, p: 0.0145, p2: 3.45e-08, h: 0.0042, h2: 3.0e-08, ph: 3.1e-08}
  chp2: &chp2
    type: chp
    must_run: true
    region: [[44000, 0], [44000, 15900], [40000, 75000], [110200, 135600], [125800, 32400], [125800, 0]]
    cost: {const: 1250, p: 0.036, p2: 4.35e-08, h: 0.0006, h2: 2.7e-08, ph: 1.1e-08}
  chp3: *chp1
  chp4: *chp2
  chp5:
    type: chp
    must_run: true
    region: [[20000, 0], [10000, 40000], [45000, 55000], [60000, 0]]
    cost: {const: 2650, p: 0.0345, p2: 1.035e-07, h: 0.002203, h2: 2.5e-08, ph: 5.1e-08}
  chp6:
    type: chp
    must_run: true
    region: [[35000, 0], [35000, 20000], [90000, 45000], [90000, 25000], [105000, 0]]
    cost: {const: 1565, p: 0.02, p2: 7.2e-08, h: 0.00234, h2: 2.0e-08, ph: 4.0e-08}
  boiler1:
    type: boiler
    max_heat_kw: 2695200
    cost: {const: 950, h: 0.0020109, h2: 3.8e-08}
  boiler2: &boiler2
    type: boiler
    max_heat_kw: 60000
    cost: {const: 950, h: 0.0020109, h2: 3.8e-08}
  boiler3: *boiler2
  boiler4: &boiler4
    type: boiler
    max_heat_kw: 120000
    cost: {const: 480, h: 0.0030651, h2: 5.2e-08}
  boiler5: *boiler4

uncertainty: # assumed
  load.p_kw: {relative_std: 0.02}
  heat_load.heat_kw: {relative_std: 0.02}
