"""An archive as groups of cases, and the map over batches of those."""
