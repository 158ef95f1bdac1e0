"""How many alerts stand, counted from the series' state so that a restart changes nothing."""

import numpy as np
from numpy.typing import NDArray

from greycast.alerts.overloads import RAISED, UPDATED
from greycast.compiling.jit import Ints
from greycast.forecasting.state import Columns

ALERT_KINDS = ("overload", "export", "silent", "frozen")


def are_standing(columns: Columns, rows: slice | Ints) -> NDArray[np.bool_]:
    """For these rows of `columns.overloads`, which places hold an alert that stands."""
    states = columns.overloads["state"][rows]
    return np.asarray((states == RAISED) | (states == UPDATED))


def standing_alerts(columns: Columns, count: int) -> dict[str, int]:
    """By kind, for those that are on. Each meter counts, even where one alert stands for many."""
    overloads = np.count_nonzero(are_standing(columns, slice(count)), axis=(0, 2))
    meters = np.count_nonzero(columns.health["state"][:count], axis=0)
    return dict(zip(ALERT_KINDS[:2], overloads.tolist(), strict=False)) | dict(
        zip(ALERT_KINDS[2:], meters.tolist(), strict=False)
    )
