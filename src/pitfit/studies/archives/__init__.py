"""Real archives of forecasts, from their public sources, for the standings and the worked examples."""
