"""The machinery of the adjustment: EMOS with many predictors, each of which must earn its place.

For an outcome y and a forecast with a centre and a spread, the model is

    y = centre + unit × (location + scale × ε),    location = Σ βₖ xₖ,    log scale = Σ γₖ xₖ,

where `unit` is the typical error at that spread, level and lead, and ε is logistic and censored at the bounds.
Read in this order:

    predictors          what is known of each case
    leads               what changes smoothly along the lead
    terms               the columns x that come from the forecast, the calendar and the user
    error_history       each series' past errors, as sums that fade
    recent_errors       the columns x that come from those
    censored_logistic   the penalised likelihood, and its maximum
    effects             what one term adds
    deviations          how each lead, series or point departs from the shared coefficients; cell_batch solves for them
    regression          one fitted regression, which never extrapolates
    nested              three of them: constants alone, static terms, and recent errors too
    out_of_sample       what earlier fits would have said of later cases
    weights             how far that record says to move from the issued forecast
    trust               what the whole record says of that beforehand
    blended             the distribution that results
    scorecard           how that has done since the fit; cusum adds up the evidence against it
"""
