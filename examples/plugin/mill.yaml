# hearthgrid run mill.yaml --controller cross-entropy
format: 1
time: {steps: 4, step: 1h}
assets:
  grid: {type: grid, buy_price_per_kwh: [0.1, 0.1, 0.4, 0.2]}
  mill: {type: load, p_kw: 60}
  stream: {type: hydro, max_kw: 50, pond_kwh: 40, inflow_kw: 10}
