"""The DVC stages, MLflow tracking and Optuna sweeps."""
