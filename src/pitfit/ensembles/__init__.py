"""Ensemble members to distributions."""
