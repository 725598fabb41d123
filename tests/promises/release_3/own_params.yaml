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
    variants:
      paper: {preset: paper, n_rules: 1, max_iter: 6}
      states: {states: 1, n_rules: 0}
    sweep: {n_rules: [1, 2], loss: [squared, robust]}
