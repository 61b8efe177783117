"""A fitted pipeline, and what it gives.

recalibrator   the fit itself, which predicts and is updated
outputs        the numbers that are written for each forecast
common_sums    what batches of series need to know of one another's outcomes
"""
