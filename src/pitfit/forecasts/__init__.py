"""Batched distributions: one object holds many forecasts."""
