"""The one regression, which serves every kind of forecast: many terms, each of which must earn its place.

Each parameter of a distribution is a sum of terms, Σₖ θₖ xₖ, and each term has a ridge that its evidence sets.
Read in this order:

    predictors       what is known of each case
    family           what the regression needs of a distribution: location_scale for quantities, and categories
    solver           the penalised likelihood, and its maximum, for a batch of regressions
    penalties        how far each term is shrunk; issue_times says how much evidence dependent cases hold
    unit             the typical error, in which errors are regressed; leads says what changes along the lead
    terms            the columns x that need no past errors; calendar_terms, members, given and trees help
    recent_errors    the columns x that come from each series' past errors, which `pitfit.series.memory` holds
    effects          what one term adds
    deviations       how each lead, series or group departs from the shared coefficients
    fitted           one fitted regression, which never extrapolates
    nested           the regressions that the adjustment fits in turn; group_scales puts a grid's groups on one footing
"""
