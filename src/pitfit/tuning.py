"""The method's constants that were set by eye or by trial, each with its reason, in the order of the stages.

`benchmarks/constants.py` halves and doubles them, and docs/adjustment.md says which matter. Some also act when a stored
model predicts, so a change that fails the tests of old model files needs the old value kept in `compat`.
"""

import numpy as np

# ---- The base forecast ----

# The bandwidth in the probit that smooths away the chance gaps between members. This is for a single member, and it
# narrows with more, as a kernel density's does.
MEMBER_BANDWIDTH = 0.75
# A forecast that lies wholly on a bound is at first taken to miss once in 200, so that no miss is impossible.
USUAL_MISSES = 0.005
# That belief has the weight of this many cases, so that one miss does not overturn it.
MISSES_PRIOR_CASES = 10
# Those that miss more often than this are corrected like any others, since there is then much to win on them.
MOST_MISSES = 0.25
# The usual width counts as this many of a group's own cases, so that a group with hardly any still has a width.
WIDTH_PRIOR_CASES = 2
# The square root suits most bounded amounts, so another power must beat it by this much log-likelihood a case.
POWER_MARGIN = 0.05
# A fourth root puts a wide gap between the bound and the least amount above it, so few outcomes may lie on the bound.
MOST_ON_BOUND = 0.1

# ---- Combining forecasters ----

# No case's loss counts for more than so many usual ones, so that one freak outcome cannot rank the forecasters.
LARGEST_LOSS = 10.0
# How fast a forecaster's record fades, in steps between issue times. Models change, and so do their ranks.
FORECASTER_HALF_LIFE = 50.0
# In a grid, each group's prior weights are the sample's learnt ones, moved this far back so that none is 0.
TOWARDS_PRIOR = 0.05
# The fallback gives this weight to the median, which no wild forecast can move. The forecasters share the rest.
ON_MEDIAN = 0.25
# A forecast that lies this many times as far from the median as the forecasts are wide, apart and wrong is more likely
# a slip than an opinion, and is left out.
STRAY_DISTANCE = 10.0
# Honest disagreement must still count. So a forecast has its full say within this many times the sum of the others'
# distance, its own usual one, and the usual loss.
FULL_SAY_DISTANCE = 2.0
# A few times are weak evidence however well they agree. This much variance is added for one, and less for more.
LEAST_VARIANCE = 0.3
# The pull towards the prior is quadratic, and so would hold a clear winner back. Evidence counts this much more.
BOLDNESS = 5.0
# One model that is entered twice must not get twice the weight. Two forecasters are taken for such near-copies if they
# lie within this fraction of the usual error, and of the usual distance.
NEAR_COPY_DISTANCE = 0.25
# A newcomer has no record to earn a weight by, so it is granted one until it has forecast so many rounds' cases.
NEW_ROUNDS = 3
# Forecasts that overlap share their luck: one rise of an epidemic favours the same forecaster for weeks. One such
# spell is taken to be worth this fraction of the loss, and a gain counts only as far as it stands out from that.
SHARED_LUCK = 0.1

# ---- The unit of the errors ----

# A spread counts as at least this fraction of the typical one, since members may agree by chance.
LEAST_SPREAD = 0.05
# A forecast's level has this fraction of the typical one added, since errors do not vanish with it.
LEVEL_FLOOR = 0.2
# Series may differ in size by this factor before the unit allows for it. Up to there, the terms do that better.
LEFT_TO_TERMS = 3.0

# ---- The regression's terms ----

# The yearly cycle needs a record this long. With less than most of a year, it would fit any trend.
YEARS_FOR_YEAR = 0.82
# The weekly cycle must have come round three times, or one odd weekend would pass for it.
DAYS_FOR_WEEK = 21
# So must the daily one.
DAYS_FOR_DAY = 3
# A term is clipped to these quantiles of its training values, so that no effect is extrapolated.
TERM_RANGE = (0.002, 0.998)
# Standard coefficients that are smaller than this move no forecast by a visible amount.
NEGLIGIBLE_EFFECT = 0.01
# A coefficient changes along the lead by so many cosines, which all leads help to fit.
# Finer changes are left to each lead's own deviation.
WAVES_ALONG_THE_LEAD = 3
# Of ensembles whose members are all alike, about this fraction has one picked by chance. That costs little, since its
# term is then shrunk like any other.
FALSE_PICKS = 0.05

# ---- Recent errors ----

# Past errors are summed at these half-lives, in steps between issue times. They lie ten times apart, so that the
# regression can mix any memory from a few of them. The last serves as a series' own bias.
HALF_LIVES = np.array([0.4, 4, 40, np.inf])
# The mean at each half-life is shrunk towards nothing by this many cases, so that it fades as its errors age.
RECENT_PRIOR_CASES = np.array([0.1, 0.5, 2, 2])
# One error says less of a scale than of a location, so the mean of their sizes is shrunk more.
MORE_FOR_SIZE = 1.5
# A remembered error counts as at most this many scales, so that one outlier does not steer the next forecasts.
LARGEST_REMEMBERED_ERROR = 4.0
# The regression has not seen what old errors are worth. So they are not used once they are older, by half a step, than
# this fraction of those in training were.
USUAL_AGES = 0.95

# ---- Fitting the regression ----

# A fit stops once a step promises to lower its cost by less than this a case. Going on took time, and won nothing.
TOLERANCE_A_CASE = 1e-3
# The ridges are set during so many steps of Fisher scoring, and then held, so that the fit has one cost to converge on.
SCORING_STEPS = 6
# The ridges are first set at this step, once the constants are about right.
SETTLING_STEPS = 2
# In a short record a term can fit by chance. So none is trusted further than a prior standard deviation of 0.22
# typical errors, but a constant may be any size.
LEAST_RIDGE = 20.0
# Large deviations pass for noise in the shared fit. So if they move the location by more than this many typical errors,
# the shared part is fitted again without them.
LARGE_DEVIATIONS = 0.15
# The evidence rule settles slowly, and a round of it is cheap, so each step of Fisher scoring has so many.
EVIDENCE_ROUNDS = 3
# A heavy-tailed prior is Student's t, so that one large effect can stand out. These are its degrees of freedom among
# terms of one sort, and among the series of a batch.
DEGREES_AMONG_ALIKE = 2.0
# Terms that have no more in common than their parameter differ more, so their prior has heavier tails.
DEGREES_AMONG_SUNDRY_TERMS = 1.0
# The ridges of the leads' and series' deviations are set in fewer steps, since those start from the shared fit.
DEVIATION_STEPS = 3
# A deviation rests on one lead's or series' cases, so it too has a limit: a prior standard deviation of 0.45.
LEAST_DEVIATION_RIDGE = 5.0
# A series needs about this many cases for deviations of its own. Its lasting terms serve it until then.
CASES_A_SERIES = 30

# ---- The blend ----

# The fits that had more than this fraction of the record score the rest. Shorter ones are unlike the final fit.
LEAST_FRACTION = 0.25
# A few residuals have ragged quantiles. So an earlier fit's shape leans on the normal's until they outnumber this.
SHAPE_PRIOR_CASES = 100
# A case half the record ago counts half: it was scored by an older fit, in an older world.
RELATIVE_HALF_LIFE = 0.5
# Caution costs most where the issued forecast is plainly wrong. One is in doubt once its own range holds this much less
# than it should, and plainly wrong at the second.
SHORTFALLS = (0.1, 0.35)
# Probabilities are in doubt once their outcomes are so many standard errors from what they expect, and plainly wrong
# at the second.
SURPRISES = (1.0, 4.0)
# A point forecast has no range to be right or wrong, and not much to lose.
WRONGNESS_WITHOUT_RANGE = 0.45
# A few cases can all favour a correction by luck. So the first number earns none of it, and the second all.
CASES_VALIDATED = (4, 14)
# A correction for lagging a trend is wrong once that turns. The weight is halved if this fraction of the squared error
# goes with the trend.
HALVING_FRACTION = 0.3
# A trend that has gone on for this many independent times is no passing thing.
LASTING_TIMES = 30.0
# A weight this near 0 or 1 changes nothing that could be seen, and is simpler as a whole number.
NEGLIGIBLE_WEIGHT = 0.02
# A forecast that may be right as it is must come to no harm. So this is the prior's mass on leaving it alone,
LEAVING = 0.4
# and on replacing it.
REPLACING = 0.15
# For one that is plainly wrong, it is exp(LEANING × weight), with as much again on replacing it.
LEANING = 6.0
# Its evidence then counts by this much, since earlier fits to a short record look far worse than the final one is.
DISCOUNT = 0.5

# ---- A point forecast's mean ----

# The blend has been cautious already, so this prior leans to its distribution. Its mass on the issued point,
KEEPING_THE_POINT = 0.15
# and on the distribution's mean.
REPLACING_THE_POINT = 0.4
# A bias that is left is mostly either real or chance. So this is the prior's mass on taking out none of it,
NO_OFFSET = 0.4
# and on taking out all of it.
WHOLE_OFFSET = 0.4
# An offset is shrunk as if so many more cases had shown none, since the first few errors say little.
OFFSET_PRIOR_CASES = 30

# ---- A grid's groups ----

# What they share is learnt from about so many cases, which fix its few dozen coefficients well,
SAMPLE_CASES = 9_000
# and from at least so many groups, to show how those differ.
SAMPLE_GROUPS = 30
# One earlier fit must serve to validate each group, for speed. It is the latest that leaves this much of the record.
HELD_OUT = 0.3
# The prior chance that a group needs another weight than the sample did. Without it, an odd one would go uncorrected.
UNLIKE = 0.05
