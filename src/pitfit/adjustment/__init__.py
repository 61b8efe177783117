"""Location and scale from the forecast itself, the calendar and recent errors. It works on arrays alone."""
