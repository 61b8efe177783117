"""How a user can state when outcomes were known. Several notes give this advice, all in these words."""

NOT_STATED = "nothing says when outcomes were known, so recent errors are not used"
STATE_THE_DELAY = "pass --delay 0 if each was known by the next time, or else the real delay"
# A day's hours are mostly forecast together, and --delay 0 would then let each one see the outcome of the last.
STATE_THE_ISSUE = 'if each day was forecast at once, say when with --issued-at "D-1 10:00" or the like'


def without_advice(note: str) -> str:
    """A note on the times of new forecasts, without advice to state the timing. Only a fit could act on that."""
    for advice in (STATE_THE_DELAY, STATE_THE_ISSUE):
        note = note.replace(f"{NOT_STATED}; {advice}", "nothing says when outcomes are known")
    return note
