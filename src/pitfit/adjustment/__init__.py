"""The machinery of the adjustment: regressions of the error, and how far to trust them. Read in this order:

nested          the regressions: constants alone, static terms, and recent errors too
point_scales    what puts a grid's points on one footing for them
out_of_sample   what earlier fits would have said of later cases
mixing          how each family's forecasts are blended and compared; blended is the result for a quantity
weights         how far the record says to move from the issued forecast
trust           what the whole record says of that beforehand
cusum           adds up the evidence against the blend since the fit

For several forecasters:

compared            their forecasts, as a few numbers that have a loss
strays              those that lie far from the rest
rounds              new outcomes, as they came in
comparison          the sums of their losses
forecaster_weights  the weights that follow, and how far those are trusted
"""
