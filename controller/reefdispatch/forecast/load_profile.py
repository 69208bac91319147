"""The daily and weekly shape of demand: the simulator's load, and the controller's last resort."""

import numpy as np

OWN_ERROR_SHARE = 0.5  # Each load's own forecast error, against the one that all loads share.

_NIGHT = 0.62
_WORKDAY = np.array([
    0.69, 0.65, 0.63, 0.62, 0.63, 0.67, 0.74, 0.82, 0.88, 0.91, 0.93, 0.94,
    0.93, 0.92, 0.91, 0.91, 0.93, 0.97, 1.00, 0.99, 0.95, 0.89, 0.82, 0.75,
])  # fmt: skip
_ACTIVITY_FROM_MONDAY = np.array([0.97, 1.0, 1.0, 1.0, 0.94, 0.72, 0.62])
_WEEK = (_NIGHT + np.outer(_ACTIVITY_FROM_MONDAY, _WORKDAY - _NIGHT)).ravel()


def share_of_peak(hour_of_week: float) -> float:
    hour, part = divmod(hour_of_week, 1)
    return float((1 - part) * _WEEK[int(hour) % 168] + part * _WEEK[int(hour + 1) % 168])
