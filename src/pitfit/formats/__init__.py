"""Bytes to a table or a dataset, and back. It knows nothing of forecasts."""
