benchmarks:
  plant:
    file: plant.csv
    target: heat
    inputs: [flow]
    time: time
    fill: 2
    read: {separator: ",", timezone: Europe/Berlin}
    lags: auto
    max_lag: 2
    calendar: false
    horizon: 4
    split: 0.8
    seeds: [0]
    more_seeds: [1]
    variants:
      paper: {preset: paper, n_rules: 1, max_iter: 6}
      short: {max_terms: 2, max_iter: 6, bounds: [0, 1000], main_only: true}
    sweep: {n_rules: [1, 2], loss: [squared, robust]}

sweep:
  epsilon: [0.0, 0.5]
  lambda0: [0.0001, 100.0]
  eta: [1.001, 11.0]
