import archives

import pitfit


def test_what_was_found_is_said_in_words(rng):
    frame = archives.daily(1500, rng)
    frame["observed"] = rng.normal(frame["mean"] - 0.5 - archives.season(frame)[0], 1)
    said = " ".join(pitfit.check(frame, refits=2).groups[0]["findings"])
    assert "0.5 too high on average" in said
    assert "too high in December to February" in said or "too high in November to January" in said
    assert "persist" not in said
