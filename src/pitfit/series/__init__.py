"""What a fit keeps for each series: `by_series` cuts that into batches, and `memory` holds past outcomes."""
