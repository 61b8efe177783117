"""Estimators of the density of PITs."""
