"""Arrays, the normal distribution, splines and lengths of time."""
