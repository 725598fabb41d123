"""Training on the errors of a model's own simulations."""
