"""Intervals, forecast bands, and the domain of the training rows."""
