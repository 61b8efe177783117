"""A grid's points, partly pooled. In order:

    shared       the pipeline, fitted to a sample of the points as its series
    batch        that fit carried to other points, many at a time: each gets deviations of its own
    validation   each point's own evidence, for its blend and for its predicted gain

A point's result depends on the sample and on its own cases alone, so a grid may be worked in any parts. It ends as an
ordinary `Recalibrator`, which is stored, applied and updated like any other.
"""
