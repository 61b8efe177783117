"""A table or a dataset to an Archive, and results back into the layout that they came in."""
