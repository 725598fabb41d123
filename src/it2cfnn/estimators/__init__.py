"""The scikit-learn estimators: input checks and conventions around the training code."""
