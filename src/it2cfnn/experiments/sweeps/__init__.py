"""Optuna sweeps.

One process owns the study and the MLflow runs. Workers, local or on Dask, get a fold's rows and
send back its error, so they need no disk, no database and no password.
"""
