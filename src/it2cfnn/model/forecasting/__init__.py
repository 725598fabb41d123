"""One forecast of a dynamic model, from the past and the inputs that it is given."""
