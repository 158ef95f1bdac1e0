"""How a closed slot enters a series' history: judged, freed of demand response, gaps bridged.

History holds the load without demand response: a closed slot is divided by the factor that was
in force, models forecast that baseline, and the target slot's factor is applied once.
"""

import math

import numpy as np

from greycast.compiling.jit import Record, inline, inner, wide
from greycast.forecasting.horizons import (
    issue_missed,
    report_events,
    respond,
    score_forecasts,
    start_forecasts,
    teach_models,
)
from greycast.forecasting.model_calls import factor_at, past_of, show_signals
from greycast.forecasting.quality import is_frozen, is_trusted
from greycast.forecasting.state import Workspace
from greycast.outcomes import FILLED, FROZEN, SPIKE
from greycast.screening.departures import (
    DROP,
    LEAP,
    SPIKE_UP,
    USUAL,
    departure,
    ends_abruptly,
    expected,
    is_drop,
    is_spike,
    note_rise,
    note_usual,
)
from greycast.screening.doubt import begin_doubt, follow_doubt
from greycast.screening.level import review_shift
from greycast.screening.recovery import note_correction, survey
from greycast.series.calendar import wrapped
from greycast.slots.meter import STANDING


@inner
def start_series(work: Workspace, row: int, slot: int) -> None:
    columns, track = work.columns, work.columns.track[row]
    track.last, track.load, track.held = slot - 1, math.nan, math.nan
    track.filled, track.peak, track.seen, track.repeats, track.day = 0, 0.0, 0, 0, 0
    track.end5 = track.end15 = track.floor = track.leap = track.sway = track.rise = 0.0
    track.since = track.shifted = track.rose = track.switch_offs = 0
    columns.load[row, :] = math.nan
    start_forecasts(work, row)


@inline
def take_slot(work: Workspace, row: int, news: Record) -> None:
    """`news` is of slots.meter.CLOSED: the series' next slot, or an earlier one again."""
    if news.slot > work.columns.track[row].last:
        _close(work, row, wide(news.slot), news)
    else:
        _repair(work, row, wide(news.slot), news)


@inline
def _close(work: Workspace, row: int, slot: int, news: Record) -> None:
    track, load = work.columns.track[row], news.value
    if slot > track.last + 1:
        issue_missed(work, row, slot)
    if track.leap == 0 and track.seen == work.calendar.per_day and work.rules.spike_ratio > 0:
        survey(work, row)

    repeated = load == track.load and not news.flags & STANDING
    track.repeats, track.load = track.repeats + 1 if repeated else 1, load
    was_sound = track.quality != SPIKE
    baseline = load / factor_at(work, row, slot)
    entry, quality = _judge(work, row, wide(track.last), slot, baseline, news)
    if quality != SPIKE and is_frozen(work.rules, track):
        quality = FROZEN
    trusted = is_trusted(quality) and track.since == 0
    if trusted and was_sound:
        score_forecasts(work, row, slot, load)
    factor = respond(work, row, slot, load, trusted and was_sound)
    believed = entry == baseline
    if believed:
        entry = load / factor  # the response may just have been learned from this slot

    if slot > track.last + 1:
        track.end5 = track.end15 = 0.0
        _bridge(work, row, slot, entry)
    believed &= is_trusted(wide(news.quality))
    track.end5, track.end15 = believed * news.end5, believed * news.end15
    _append(work, row, entry, quality, trusted, 1.0 * believed * news.jump)
    report_events(work, row, slot)


@inline
def _judge(
    work: Workspace, row: int, last: int, slot: int, load: float, news: Record
) -> tuple[float, int]:
    """What enters the history for the `load` that follows the slot `last`, and its quality."""
    track, ring, quality = work.columns.track[row], work.columns.load[row], wide(news.quality)
    if track.since == 0 and not math.isnan(track.held):
        track.since = last  # stored by a release that had no `since`
    if track.since:
        if quality == SPIKE and slot - track.since < work.calendar.per_day // 4:
            track.held = load
            stand_in = expected(work, row, track.since - 1, slot)
            return load if math.isnan(stand_in) else stand_in, SPIKE
        ending = load + (news.end5 if news.end5 else news.end15)
        if follow_doubt(work, row, slot, load, ending):
            return load, SPIKE
        if track.since:
            return load, quality
    kind = DROP if quality == SPIKE and track.seen else departure(work, row, last, slot, load)
    if kind in (USUAL, LEAP) and slot == last + 1:
        note_rise(track, work.calendar.per_day, ring, slot, load)
    if kind != USUAL:
        return begin_doubt(work, row, last, slot, load, kind), SPIKE
    if slot < track.shifted + work.calendar.per_day:
        review_shift(work, row, slot, load)
    note_usual(track, work.calendar.per_day, ring[wrapped(last, len(ring))], load)
    if (news.end5 != 0 or news.end15 != 0) and ends_abruptly(track, load, news.end5, news.end15):
        return load, SPIKE
    # A load that stopped at zero, as it rarely does, is no more credible for staying there.
    stays_off = load == 0 and track.quality == SPIKE and track.switch_offs > 0
    return load, SPIKE if stays_off and track.repeats <= work.calendar.per_day // 4 else quality


@inline
def _append(
    work: Workspace, row: int, baseline: float, quality: int, trusted: bool, jump: float
) -> None:
    columns, track = work.columns, work.columns.track[row]
    track.last += 1
    track.quality = quality
    track.seen = min(track.seen + 1, work.calendar.per_day)
    track.filled = track.filled << np.uint64(1) | np.uint64(quality == FILLED)
    past = past_of(work, row, columns.load[row], track.last, jump)
    past.load[past.head] = baseline
    teach_models(work, row, past, trusted)


@inner
def _bridge(work: Workspace, row: int, slot: int, baseline: float) -> None:
    """Bring the history up to just before `slot`: a line across a short gap, else a hole."""
    track, ring = work.columns.track[row], work.columns.load[row]
    last = wide(track.last)
    before = ring[last % len(ring)]
    if slot - last - 1 <= work.rules.max_gap:
        for k in range(1, slot - last):
            line = before + (baseline - before) * k / (slot - last)
            _append(work, row, line, wide(FILLED), False, 0.0)
        return
    for missing in range(max(last + 1, slot - len(ring)), slot):
        ring[missing % len(ring)] = math.nan
    track.last, track.filled, track.repeats = slot - 1, 0, 1
    show_signals(work, row, last + 1, slot - 1)


@inner
def _repair(work: Workspace, row: int, slot: int, news: Record) -> None:
    """A late reading or a correction."""
    track, ring, ratio = work.columns.track[row], work.columns.load[row], work.rules.spike_ratio
    ago, at, quality = track.last - slot, slot % len(ring), wide(news.quality)
    if ago >= len(ring):
        return
    baseline = news.value / factor_at(work, row, slot)
    if slot < track.shifted:
        baseline *= track.ratio
    in_doubt = 0 < track.since <= slot
    if not in_doubt:
        note_correction(work, row, slot, ring[at], baseline)
    if ago == 0:
        track.held = math.nan
        if track.since == slot:
            track.since = 0
        if track.since == 0:
            baseline, quality = _judge_again(work, row, slot, baseline, quality)
        elif track.quality == SPIKE:
            quality = SPIKE
        track.load, track.quality, track.repeats = news.value, quality, 1
        track.end5, track.end15 = is_trusted(quality) * news.end5, is_trusted(quality) * news.end15
    elif (
        quality == SPIKE
        or is_spike(ratio, track, work.calendar.per_day, baseline)
        or is_drop(ratio, track, ring[at], baseline)
    ):
        return
    ring[at] = baseline
    if ago < 64 and quality != FILLED:
        track.filled &= ~(np.uint64(1) << np.uint64(ago))


@inline
def _judge_again(
    work: Workspace, row: int, slot: int, load: float, quality: int
) -> tuple[float, int]:
    """A new value for the newest slot. If it is held back, the value before it stays."""
    kind = DROP if quality == SPIKE else departure(work, row, slot - 1, slot, load)
    if kind == USUAL:
        return load, quality
    was_sound, ring = work.columns.track[row].quality != SPIKE, work.columns.load[row]
    entry = begin_doubt(work, row, slot - 1, slot, load, kind)
    keeps = kind in (DROP, SPIKE_UP) and (was_sound or math.isnan(entry))
    return ring[slot % len(ring)] if keeps else entry, SPIKE
