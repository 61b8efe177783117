"""What the model files of earlier releases need, so that they give their old numbers. Nothing here can be fitted.

models       their records and variables, in today's form
migration    their fits' records, in today's form as far as that is exact
readings     the same for their schemas and histories
quantities   the adjust and blend stages of versions 2 and 3
combining    the combine stage of version 3
odds         the stage that version 3 had for events and categories
"""
