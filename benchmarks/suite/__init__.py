"""Generated problems with a known truth. Each seed draws its own structure, size and noise."""
