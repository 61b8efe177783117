"""An archive: cases with their labels, and what its values show.

archive         the cases, and their groups
screening       what every source's numbers go through; missing_codes and angles are part of that
spellings       labels that may be one
totals          outcomes that cannot fall
hierarchy       parts that add up to a total
disguises       columns that hold the outcome in another form
"""
