# The classic 4-unit heat-and-power dispatch (Guo, Henwood and van Ooijen 1996).
# All values are published, from public transcriptions, and converted from MW to kW. Only the uncertainty is assumed.
# The best known cost is 9257.075.
format: 1
name: chped-4
description: The classic 4-unit heat-and-power dispatch
currency: USD
time: {steps: 1, step: 1h}

assets:
  load: {type: load, p_kw: 200000}
  heat_load: {type: heat_load, heat_kw: 115000}
  unit1:
    type: generator
    must_run: true
    min_kw: 0
    max_kw: 150000
    cost: {p: 0.05}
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
    cost: {h: 0.0234}

uncertainty: # assumed
  load.p_kw: {relative_std: 0.02}
  heat_load.heat_kw: {relative_std: 0.02}
