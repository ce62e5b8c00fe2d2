# The classic 10-unit commitment (Kazarlis, Bakirtzis and Petridis, IEEE Transactions on Power Systems 11(1), 1996).
# All values are published, from public transcriptions, and converted from MW to kW. Only the uncertainty is assumed.
# A start is cold after the minimum pause plus the published cold-start hours. The best known cost is 563,937.7.
format: 1
name: uc-10
description: The classic 10-unit commitment, with spinning reserve and cold starts
currency: USD
time: {steps: 24, step: 1h}

reserve: {share_of_load: 0.1}

assets:
  load:
    type: load
    p_kw: [700000, 750000, 850000, 950000, 1000000, 1100000, 1150000, 1200000, 1300000, 1400000, 1450000, 1500000,
      1400000, 1300000, 1200000, 1050000, 1000000, 1100000, 1200000, 1400000, 1300000, 1100000, 900000, 800000]
  unit1:
    type: generator
    min_kw: 150000
    max_kw: 455000
    cost: {const: 1000, p: 0.01619, p2: 4.80e-10}
    min_up_h: 8
    min_down_h: 8
    start_cost: 4500
    cold_start_cost: 9000
    cold_after_h: 13
    initial_kw: 150000
    initial_held_h: 8
  unit2:
    type: generator
    min_kw: 150000
    max_kw: 455000
    cost: {const: 970, p: 0.01726, p2: 3.10e-10}
    min_up_h: 8
    min_down_h: 8
    start_cost: 5000
    cold_start_cost: 10000
    cold_after_h: 13
    initial_kw: 150000
    initial_held_h: 8
  unit3:
    type: generator
    min_kw: 20000
    max_kw: 130000
    cost: {const: 700, p: 0.0166, p2: 2.00e-09}
    min_up_h: 5
    min_down_h: 5
    start_cost: 550
    cold_start_cost: 1100
    cold_after_h: 9
    initial_kw: 0
    initial_held_h: 5
  unit4:
    type: generator
    min_kw: 20000
    max_kw: 130000
    cost: {const: 680, p: 0.0165, p2: 2.11e-09}
    min_up_h: 5
    min_down_h: 5
    start_cost: 560
    cold_start_cost: 1120
    cold_after_h: 9
    initial_kw: 0
    initial_held_h: 5
  unit5:
    type: generator
    min_kw: 25000
    max_kw: 162000
    cost: {const: 450, p: 0.0197, p2: 3.98e-09}
    min_up_h: 6
    min_down_h: 6
    start_cost: 900
    cold_start_cost: 1800
    cold_after_h: 10
    initial_kw: 0
    initial_held_h: 6
  unit6:
    type: generator
    min_kw: 20000
    max_kw: 80000
    cost: {const: 370, p: 0.02226, p2: 7.12e-09}
    min_up_h: 3
    min_down_h: 3
    start_cost: 170
    cold_start_cost: 340
    cold_after_h: 5
    initial_kw: 0
    initial_held_h: 3
  unit7:
    type: generator
    min_kw: 25000
    max_kw: 85000
    cost: {const: 480, p: 0.02774, p2: 7.90e-10}
    min_up_h: 3
    min_down_h: 3
    start_cost: 260
    cold_start_cost: 520
    cold_after_h: 5
    initial_kw: 0
    initial_held_h: 3
  unit8:
    type: generator
    min_kw: 10000
    max_kw: 55000
    cost: {const: 660, p: 0.02592, p2: 4.13e-09}
    min_up_h: 1
    min_down_h: 1
    start_cost: 30
    cold_start_cost: 60
    cold_after_h: 1
    initial_kw: 0
    initial_held_h: 1
  unit9:
    type: generator
    min_kw: 10000
    max_kw: 55000
    cost: {const: 665, p: 0.02727, p2: 2.22e-09}
    min_up_h: 1
    min_down_h: 1
    start_cost: 30
    cold_start_cost: 60
    cold_after_h: 1
    initial_kw: 0
    initial_held_h: 1
  unit10:
    type: generator
    min_kw: 10000
    max_kw: 55000
    cost: {const: 670, p: 0.02779, p2: 1.73e-09}
    min_up_h: 1
    min_down_h: 1
    start_cost: 30
    cold_start_cost: 60
    cold_after_h: 1
    initial_kw: 0
    initial_held_h: 1

uncertainty: # assumed
  load.p_kw: {relative_std: 0.02, autocorrelation_1h: 0.9}
