"""Running a model through time: its steps, its free runs and the Kalman filter."""
