"""A Gaussian process on the log density of the probit of the PIT."""
