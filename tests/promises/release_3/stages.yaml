# The pipeline. Its settings are in params.yaml; this file needs no edit for a new benchmark.
#
# `check` runs every time. It refuses a bad params.yaml before any work starts, and writes
# data/plan: each benchmark's settings with the defaults filled in, and a fingerprint of the code
# that each stage imports. Depending on those, and not on src/, makes the same file work in a
# checkout and beside an installed package.
stages:
  check:
    cmd: it2cfnn stage check
    always_changed: true
    deps:
      - params.yaml
    outs:
      - data/plan: {cache: false, persist: true}

  # Runs every time, to pick up a data set that was skipped or a file that was edited. It keeps a
  # copy of your own files, so that `dvc push` shares them with the results.
  fetch:
    cmd: it2cfnn stage fetch
    always_changed: true
    deps:
      - data/plan
    outs:
      - data/raw: {persist: true}

  preprocess:
    foreach: ${benchmarks}
    do:
      cmd: it2cfnn stage preprocess "${key}"
      deps:
        - data/plan/code/preprocess.txt
        - data/plan/protocols/${key}.json
        - data/raw/${key}/origin.json
      outs:
        - data/processed/${key}

  init:
    foreach: ${benchmarks}
    do:
      cmd: it2cfnn stage init "${key}"
      params:
        - benchmarks.${key}
      deps:
        - data/plan/code/init.txt
        - data/processed/${key}
      outs:
        - data/initial/${key}

  train:
    foreach: ${benchmarks}
    do:
      cmd: it2cfnn stage train "${key}"
      deps:
        - data/plan/code/train.txt
        - data/plan/variants/${key}.json
        - data/processed/${key}
        - data/initial/${key}
      outs:
        - data/models/${key}

  evaluate:
    foreach: ${benchmarks}
    do:
      cmd: it2cfnn stage evaluate "${key}"
      deps:
        - data/plan/code/evaluate.txt
        - data/plan/variants/${key}.json
        - data/processed/${key}
        - data/models/${key}
      outs:
        - data/evaluation/${key}
      metrics:
        - data/metrics/${key}: {cache: false}
      plots:
        - data/plots/${key}/predictions: {template: scatter, x: target, y: predicted}
        - data/plots/${key}/training: {x: iteration, y: train_rmse}

  page:
    cmd: it2cfnn stage page
    deps:
      - data/plan/code/page.txt
      - data/plan/protocols
      - data/plan/variants
      - data/models
      - data/evaluation
    outs:
      - data/report.html

  report:
    cmd: it2cfnn stage report
    deps:
      - data/plan/code/report.txt
      - data/plan/protocols
      - data/evaluation
    outs:
      - docs/report.md
      - data/report.txt

  # DVC skips and restores stages without running them, so none of them talks to MLflow.
  # This one runs every time, logs what the store lacks, and prints the main results.
  track:
    cmd: it2cfnn stage track
    always_changed: true
    deps:
      - data/models
      - data/evaluation
      - docs/report.md
