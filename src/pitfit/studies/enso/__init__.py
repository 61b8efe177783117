"""The El Niño study."""
