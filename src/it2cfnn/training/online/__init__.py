"""Training on one row at a time."""
