"""statsmodels' prediction results. They cannot hold other values, so they come back as their summary frame."""

from typing import Any

from pitfit.layouts.libraries.unpacked import Unpacked

LEVEL = "confidence_level"
ALPHA = 0.05


def unpack(prediction: Any) -> Unpacked | None:
    """A prediction result of statsmodels' as a frame, or None for any other object."""
    if not hasattr(prediction, "summary_frame"):
        return None
    # A simulation's mean is only a check on the exact one.
    frame = prediction.summary_frame(alpha=ALPHA).drop(columns="mean_numerical", errors="ignore")
    if hasattr(prediction, "linpred") or "predicted" in frame:  # whose interval is that of the mean, not of the outcome
        frame = frame.iloc[:, :1].set_axis(["mean"], axis=1)
    return Unpacked(frame.assign(**{LEVEL: 1 - ALPHA}), lambda new: new.drop(columns=LEVEL), frame.index, True)
