benchmarks:
  plant:
    file: plant.csv
    target: heat
    inputs: [flow]
    time: time
    read: {separator: ","}
    lags: [1]
    input_lags: {flow: [1]}
    horizon: 1
    split: 0.8
    seeds: [0]
    variants:
      paper: {preset: paper, n_rules: 1, max_iter: 6}

sweep:
  n_rules: [1, 2]
  epsilon: [0.0, 0.5]
  lambda0: [0.0001, 100.0]
  eta: [1.001, 11.0]
