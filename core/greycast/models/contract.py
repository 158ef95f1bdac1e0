"""What a model is.

A model is two plain functions, compiled on first use and called by the Engine for one series
at a time:

    learn(past, options, state, trusted) -> None
    forecast(past, options, state, first, out) -> SERVED | NO_HISTORY | UNFIT

`learn` runs once for each slot that enters the history, in order, with that slot as `past.last`.
After a long gap `past.last` jumps, and the slots between are NaN. `trusted` is False for a slot
that was filled in, partly measured, frozen or held back as a spike: keep running state moving,
but fit nothing to it.

`forecast` writes the load of slots `first`, `first + 1`, … to `out`. For the next slot, `out` has
one element. For a day it spans the local day, and `first` may lie up to two days after
`past.last`, or up to a day before it. For the outlook, `first` is `past.last + 1` and `out` has
`options.outlook` elements, or up to `MOST_OVERDUE_DAYS` more while the series' readings are
overdue. `forecast` may be called again for the same slot after a correction or a new signal, or
not at all, and must then give what a first call would.

`state` is the series' own array of `Model.state` floats, zero at first. It is all that is saved,
so a model keeps nothing elsewhere, and its layout is part of the stored format.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple, TypeAlias

import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from greycast.compiling.jit import Floats, callback
from greycast.compiling.references import Reference
from greycast.config import Config
from greycast.series.calendar import Calendar
from greycast.series.history import Past

Horizon: TypeAlias = Literal["next", "day", "outlook"]

MOST_OVERDUE_DAYS = 7  # a series that is silent for longer gets no more forecasts

SERVED = 0
NO_HISTORY = 1  # the series is still warming up, or has a hole where the model must look
UNFIT = 2  # the data breaks the model's assumptions, or its result is implausible


class Options(NamedTuple):
    variant: int  # `Model.variant`: lets a family share one compiled function
    window: int
    year_lag: int  # days; 0 means the same calendar date
    day_lead: int = 0  # a day is forecast this many slots before it begins
    outlook: int = 0  # slots in the outlook


@dataclass(frozen=True, kw_only=True)
class Model:
    name: str
    horizon: Horizon
    forecast: Callable[[Past, Options, Floats, int, Floats], int]
    history: Callable[[Config], int]  # closed slots that it looks back on
    learn: Callable[[Past, Options, Floats, bool], None] | None = None
    state: Callable[[Config], int] = lambda config: 0
    fallback: str | None = "naive"  # serves when this one cannot; it is handed this one's state
    variant: int = 0
    signals: bool = False  # whether it reads weather or prices
    any_lead: bool = False  # whether a next-slot model serves `ahead` above 1
    allocates: bool = False  # whether its functions create arrays or call `allocating` ones

    def forecast_address(self) -> int:
        return int(callback(self.forecast, _FORECAST, allocates=self.allocates).address)

    def learn_address(self) -> int:
        if self.learn is None:
            return 0
        return int(callback(self.learn, _LEARN, allocates=self.allocates).address)


def _signatures() -> tuple[Any, Any]:
    singles, floats = np.empty(0, np.float32), np.empty(0)
    calendar = Calendar(0, 0, 0, np.empty(0, np.int16), np.empty(0, np.uint8))
    example = Past(calendar, 0, 0, floats, singles, singles, singles, singles, 0, 0.0, 0.0, 0.0)
    past, options, array = map(numba.typeof, (example, Options(0, 0, 0), floats))
    past = Reference(past)  # copying its arrays into each call would cost more than `gmd12` does
    return (
        types.void(past, options, array, types.boolean),
        types.int64(past, options, array, types.int64, array),
    )


def _caller(signature: Any) -> Any:
    """`call(address, arguments)` for compiled code.

    Calling models by address lets the Engine compile once, whichever models it runs.
    """

    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        address, packed = values
        arguments = [builder.extract_value(packed, i) for i in range(len(signature.args))]
        result = context.get_value_type(signature.return_type)
        function = ir.FunctionType(result, [argument.type for argument in arguments])
        return builder.call(builder.inttoptr(address, function.as_pointer()), arguments)

    def call(context: Any, address: Any, arguments: Any) -> Any:
        return signature.return_type(types.int64, types.Tuple(signature.args)), generate

    return intrinsic(call)


_LEARN, _FORECAST = _signatures()
call_learn = _caller(_LEARN)
call_forecast = _caller(_FORECAST)
