"""How much weight a forecast has earned: a correction against what was issued, or one forecaster against the others.

out_of_sample       what earlier fits would have said of later cases
mixing              how each family's forecasts are blended and compared
weights             how far the record says to move from the issued forecast
compared            several forecasters' cases, as a few numbers that have a loss
forecaster_weights  the sums of those losses, and the weights that follow
"""
