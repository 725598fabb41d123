"""Splits, baselines and scores: how a model is judged on rows that it has not seen."""
