"""Outcomes that lie apart from their forecasts: their `sources`, their `columns`, and `matching` them to cases."""
