"""Training on the one-step errors of all rows at once."""
