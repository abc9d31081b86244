"""How well a threshold tells two sets of values apart."""

import numpy as np

from synchroscope.analysis.arrays import Array


def roc_curve(targets: Array, others: Array) -> tuple[Array, Array]:
    """The shares of `others` and of `targets` that reach each threshold, from the highest down."""
    thresholds = np.r_[np.inf, np.unique(np.r_[targets, others])[::-1]][:, None]
    return (others >= thresholds).mean(axis=1), (targets >= thresholds).mean(axis=1)


def area_under_curve(targets: Array, others: Array) -> float:
    """Integrate the ROC curve. NaN unless all values are finite."""
    if not np.isfinite(np.r_[targets, others]).all():
        return np.nan
    false_alarms, detections = roc_curve(targets, others)
    return float(np.trapezoid(detections, false_alarms))
