"""Time axes, recordings, lags, and running a one-step model on its own outputs."""
