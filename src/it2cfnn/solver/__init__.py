"""Levenberg-Marquardt for any least-squares problem."""
