"""Rule parameters, the forward pass and its Jacobians."""
