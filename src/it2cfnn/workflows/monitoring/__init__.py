"""Watch a model on the rows that came after its training."""
