"""One module for each stage of `dvc.yaml`. Each has a `run` that reads and writes files."""
