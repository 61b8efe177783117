"""Forecasts in an xarray Dataset. Start with `layout`, which reads one with the help of the others."""
