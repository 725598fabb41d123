"""From rows to a fitted model: train its networks, then calibrate and describe them."""
