"""Train the rules inside a state-space model."""
