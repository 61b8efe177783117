"""PITs, scores and dependence."""
