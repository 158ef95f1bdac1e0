"""Showing a series to its models: their view of it, their answer, and the response on top."""

from greycast.compiling.jit import Floats, Records, inline, wide
from greycast.compiling.references import by_reference
from greycast.forecasting.hooks import FACTOR, SHOW, call_hook
from greycast.forecasting.state import Workspace
from greycast.models.contract import NO_HISTORY, SERVED, Options, call_forecast, call_learn
from greycast.response.factor import bounded_factor, other_periods
from greycast.series.calendar import wrapped
from greycast.series.history import Past

# Well above any reading, and small enough that a band around it stays finite.
_LARGEST = 1e24


@inline
def past_of(work: Workspace, row: int, load: Floats, last: int, jump: float = 0.0) -> Past:
    columns, track = work.columns, work.columns.track[row]
    is_metered = last == track.last  # an event's plan runs on beyond the history
    return Past(
        work.calendar,
        wide(last),
        wrapped(last, len(load)),
        load,
        columns.temperature[row],
        columns.price[row],
        columns.irradiance[row],
        columns.wind[row],
        work.rules.reach,
        1.0 * track.end5 * is_metered,
        1.0 * track.end15 * is_metered,
        jump,
    )


@inline
def _options(work: Workspace, variant: int) -> Options:
    rules = work.rules
    return Options(variant, rules.window, rules.year_lag, rules.day_lead, rules.outlook)


@inline
def teach(work: Workspace, chain: Records, past: Past, state: Floats, trusted: bool) -> None:
    if len(chain) and chain[0].learn:
        options = _options(work, chain[0].variant)
        call_learn(chain[0].learn, (by_reference(past), options, state, trusted))


@inline
def ask(
    work: Workspace, chain: Records, past: Past, state: Floats, first: int, out: Floats
) -> tuple[int, bool]:
    """Fill `out` from the first model that can serve. Returns it, and if one lacked history."""
    warming, shown = False, by_reference(past)
    for link in chain:
        options = _options(work, link.variant)
        verdict = call_forecast(link.forecast, (shown, options, state, first, out))
        usable = verdict == SERVED
        for i in range(len(out)):
            usable &= abs(out[i]) < _LARGEST
        if usable:
            return link.model, warming
        warming |= verdict == NO_HISTORY
    return chain[-1].model, warming


@inline
def factor_for(
    work: Workspace, row: int, slot: int, own: float, with_signals: bool = True
) -> float:
    """The response factor of a slot whose stimulus is `own`."""
    pricing = work.pricing
    change = elasticity_of(work, row) * own
    if pricing.cross != 0:
        whose = row if with_signals else -1
        others = other_periods(pricing, work.calendar, work.signals, whose, slot, own)
        change += pricing.cross * others
    return bounded_factor(pricing, change)


@inline
def elasticity_of(work: Workspace, row: int) -> float:
    pricing = work.pricing
    return float(work.columns.belief[row, 0].elasticity if pricing.learns else pricing.elasticity)


@inline
def factor_at(work: Workspace, row: int, slot: int) -> float:
    if not work.hooks.response:
        return 1.0
    return call_hook(work.hooks.response, work, FACTOR, row, slot, 0, 0.0)


@inline
def show_signals(work: Workspace, row: int, first: int, last: int) -> None:
    """Bring the signal rings up to date from slot `first` on, for a series closed up to `last`."""
    if work.hooks.signals:
        call_hook(work.hooks.signals, work, SHOW, row, first, last, 0.0)
