"""A source in, and a result of the same kind out."""
