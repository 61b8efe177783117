"""Couple: joint scenarios from recalibrated margins, for all the series and leads of one issue time.

Each case's scenarios are its own quantiles, put in the order of a *template*. That is the Schaake shuffle (Clark et al.
2004) if the template is past errors, and ensemble copula coupling (Schefzik et al. 2013) if it is the members' ranks.

    past_errors each case's issue time, series and lead, and past errors as a table of those
    templates   what orders the scenarios, and how much of it the members should give
    coverage    how well totals were covered
"""
