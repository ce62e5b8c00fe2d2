# The classic 5-unit heat-and-power dispatch (Vasebi, Fesanghary and Bathaee 2007).
# All values are published, from public transcriptions, and converted from MW to kW. Only the uncertainty is assumed.
# The best known cost is 13672.834.
# Its other cases: 250 MW of power with 175 MW of heat costs 12117.17, and 160 with 220 costs 11759.01.
format: 1
name: chped-5
description: The classic 5-unit heat-and-power dispatch
currency: USD
time: {steps: 1, step: 1h}

assets:
  load: {type: load, p_kw: 300000}
  heat_load: {type: heat_load, heat_kw: 150000}
  unit1:
    type: generator
    must_run: true
    min_kw: 35000
    max_kw: 135000
    cost: {const: 254.8863, p: 0.0076997, p2: 1.72e-09, p3: 1.15e-13}
  chp1:
    type: chp
    must_run: true
    region: [[44000, 0], [44000, 15900], [40000, 75000], [110200, 135600], [125800, 32400], [125800, 0]]
    cost: {const: 1250, p: 0.036, p2: 4.35e-08, h: 0.0006, h2: 2.7e-08, ph: 1.1e-08}
  chp2:
    type: chp
    must_run: true
    region: [[20000, 0], [10000, 40000], [45000, 55000], [60000, 0]]
    cost: {const: 2650, p: 0.0345, p2: 1.035e-07, h: 0.002203, h2: 2.5e-08, ph: 5.1e-08}
  chp3:
    type: chp
    must_run: true
    region: [[35000, 0], [35000, 20000], [90000, 45000], [90000, 25000], [105000, 0]]
    cost: {const: 1565, p: 0.02, p2: 7.2e-08, h: 0.00234, h2: 2.0e-08, ph: 4.0e-08}
  boiler1:
    type: boiler
    max_heat_kw: 60000
    cost: {const: 950, h: 0.0020109, h2: 3.8e-08}

uncertainty: # assumed
  load.p_kw: {relative_std: 0.02}
  heat_load.heat_kw: {relative_std: 0.02}
