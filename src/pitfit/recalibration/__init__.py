"""The Archive; fitting, backtesting and applying for one group; and the map over groups."""
