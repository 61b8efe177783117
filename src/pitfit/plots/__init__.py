"""Drawing, and no computing."""
