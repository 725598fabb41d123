"""The estimators' arguments, with their defaults and what each may be."""
