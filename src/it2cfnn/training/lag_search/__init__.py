"""Choose the lags, the transform and the calendar of a series from its training rows."""
