"""Forecasts in tables. Start with `layout`, which reads one with the help of the others."""
