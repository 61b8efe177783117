"""Telling what a column or a variable is, by its name and by its values. Start with `columns`."""
