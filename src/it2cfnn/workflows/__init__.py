"""File to model, and model to predictions: what the command line and the pipeline share."""
