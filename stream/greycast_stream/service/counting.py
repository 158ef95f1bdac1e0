"""Turning what went into and came out of a pipeline into counts."""

from collections import Counter

import numpy as np

from greycast import Engine, Output
from greycast.inner import (
    ALERT_KINDS,
    DUPLICATE,
    HOUR,
    MODEL_NAMES,
    OUTCOMES,
    REPORTED,
    Ints,
    NameIndex,
    Names,
    Records,
    kernel,
    models_in_use,
    standing_alerts,
)
from greycast_stream.records.rejects import REASONS, Reject
from greycast_stream.service.metrics import Key, Tally
from greycast_stream.settings import Settings

_HORIZONS = ("next", "day")
_IN_BULK = ("next", "outlook")  # the horizons whose forecasts come as columns
_SCORES = ("absolute_error", "naive_absolute_error", "scored_slots", "covered_slots")
_LEADS = tuple(f"{hours}h" for hours in REPORTED)


def known_counters(settings: Settings) -> list[Key]:
    """Every counter that these settings can move."""
    configs = [settings.engine, *(group.config for group in settings.engine.groups)]
    models = [model for config in configs for model in models_in_use(config)]
    horizons = sorted({model.horizon for model in models})
    reach = max(config.outlook or 0 for config in configs)
    leads = _LEADS[: sum(hours * HOUR <= reach for hours in REPORTED)]
    kinds = ALERT_KINDS[:2] * bool(reach) + ALERT_KINDS[2:] * any(
        config.silent_after for config in configs
    )
    return [
        *(("readings", outcome) for outcome in ("used", "duplicate", "rejected")),
        *(("signals", outcome) for outcome in ("used", "rejected")),
        *(("rejects", reason) for reason in (*REASONS, *list(OUTCOMES)[DUPLICATE + 1 :])),
        *(("forecasts", model.horizon, model.name) for model in models),
        *(("fallbacks", horizon) for horizon in horizons),
        *((name, horizon) for name in _SCORES for horizon in horizons if horizon in _HORIZONS),
        *((f"outlook_{name}", lead) for name in _SCORES for lead in leads),
        *(("alerts", kind, state) for kind in kinds for state in ("raised", "updated", "cleared")),
        *((name,) for name in ("deliveries", "input_bytes", "state_bytes", "restores")),
    ]


def count_standing_alerts(engine: Engine) -> Counter[str]:
    """By kind."""
    counts: Counter[str] = Counter()
    for pool in engine.pools:
        counts.update(standing_alerts(pool.forecaster.columns, pool.index.count))
    return counts


class Bookkeeper:
    def __init__(self, settings: Settings) -> None:
        self._tally = Tally()
        self._made = {horizon: np.zeros(len(MODEL_NAMES), np.int64) for horizon in _IN_BULK}
        self._watched = NameIndex()
        self._watched.add(Names.of(settings.watch), len(settings.watch))
        self._awaited: dict[str, tuple[int, float, float]] = {}

    def take(self) -> Tally:
        for horizon, made in self._made.items():
            for model, count in zip(MODEL_NAMES, made.tolist(), strict=True):
                if count:
                    self._tally.counts["forecasts", horizon, model] += count
            made.fill(0)
        tally, self._tally = self._tally, Tally()
        return tally

    def count_input(
        self, topic: str, records: int, duplicates: int, rejects: list[Reject], size: int
    ) -> None:
        counts = self._tally.counts
        counts[topic, "used"] += records - duplicates - len(rejects)
        counts[topic, "rejected"] += len(rejects)
        if duplicates:
            counts[topic, "duplicate"] += duplicates
        counts["input_bytes",] += size
        for reject in rejects:
            counts["rejects", reject.reason] += 1

    def count_output(self, output: Output) -> None:
        counts = self._tally.counts
        if len(output.next):
            _count_models(output.next.columns()[3], self._made["next"])
            if self._watched.count:
                self._watch(output)
        for day in output.days:
            counts["forecasts", "day", day.model] += 1
        for part in output.outlooks.parts:
            _count_models(part.heads, self._made["outlook"])
        if output.deliveries:
            counts["deliveries",] += len(output.deliveries)
        for alert in output.alerts:
            counts["alerts", alert.kind, alert.state] += 1

    def count_scores(self, engine: Engine) -> None:
        """The Engine adds them up, so once for each commit is enough."""
        for horizon, scores in zip(_HORIZONS, engine.pools.take_scores().tolist(), strict=True):
            for name, value in zip((*_SCORES, "fallbacks"), scores, strict=True):
                self._add((name, horizon), value)
        for pool in engine.pools:
            if pool.config.outlook:
                *by_lead, overall = pool.forecaster.take_lead_scores().tolist()
                self._add(("fallbacks", "outlook"), overall[-1])
                for lead, scores in zip(_LEADS, by_lead, strict=True):
                    for name, value in zip(_SCORES, scores, strict=False):
                        self._add((f"outlook_{name}", lead), value)

    def _add(self, key: Key, value: float) -> None:
        if value:
            self._tally.counts[key] += int(value) if value.is_integer() else value  # type: ignore[assignment]

    def _watch(self, output: Output) -> None:
        """Shows a closed slot's load beside that same slot's forecast, and the next forecast."""
        names, start, seconds, records = output.next.columns()
        rows = self._watched.find(names)
        for at in np.flatnonzero(rows >= 0).tolist():
            series, record = self._watched.name(rows[at]), records[at]
            shown = {"load": record["last"], "next": record["value"]}
            awaited = self._awaited.get(series)
            if awaited and awaited[0] + seconds[at] == start[at]:
                shown |= {"forecast": awaited[1], "baseline": awaited[2]}
            self._awaited[series] = start[at], record["value"], record["baseline"]
            self._tally.watched |= {(series, what): float(value) for what, value in shown.items()}


@kernel
def _count_models(forecasts: Records, counts: Ints) -> None:
    for forecast in forecasts:
        counts[forecast.model] += 1
