"""An archive as groups of cases, and the map over those groups."""
