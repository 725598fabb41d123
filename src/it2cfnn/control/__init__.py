"""Steady states and linear models of a fitted plant, for control tools."""
