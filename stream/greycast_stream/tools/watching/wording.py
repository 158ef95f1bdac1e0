"""Alerts, incentives and deliveries as sentences. The terminal and the page show the same."""

from datetime import datetime
from zoneinfo import ZoneInfo

from greycast import Span
from greycast.inner import DAY
from greycast_stream.tools.text import amount
from greycast_stream.tools.watching.published import Alert, Delivery

_KINDS = {"overload": "Overload", "export": "Excess export", "silent": "Silent", "frozen": "Frozen"}


def period(start: int, seconds: int, zone: str) -> str:
    first, last = (
        datetime.fromtimestamp(time, ZoneInfo(zone)) for time in (start, start + seconds)
    )
    end = f"{last:%H:%M}" if seconds < DAY else f"{last:%a} {last.day} {last:%b %H:%M}"
    begin = f"{first:%a} {first.day} {first:%b %H:%M}"
    return f"{begin} to {end}" if seconds else begin


def trouble(alert: Alert, zone: str) -> str:
    if not alert.is_about_capacity:
        who = f"{alert.meters:,.0f} meters {alert.kind}" if alert.meters else _KINDS[alert.kind]
        return f"{who} since {period(alert.start, 0, zone)}"
    return (
        f"{_KINDS[alert.kind]} {period(alert.start, alert.seconds, zone)}:"
        f" {amount(alert.peak)} against a capacity of {amount(alert.capacity)},"
        f" risk {_chance(alert.risk or 0)}"
    )


def _chance(risk: float) -> str:
    return "> 99 %" if risk > 0.99 else f"{100 * risk:.0f} %"


def remedy(alert: Alert) -> str:
    if not (alert.is_about_capacity and alert.shed):
        return ""
    if alert.kind == "export":
        return f"Cut the export by {amount(alert.shed)}."
    if alert.incentive is None:
        return f"Shed {amount(alert.shed)}. No incentive brings that."
    return f"Shed {amount(alert.shed)}, with an incentive of {alert.incentive:g}."


def ending(alert: Alert, zone: str) -> str:
    if alert.reason:
        cause = "the series has expired" if alert.reason == "expired" else "the settings changed"
        return f"{_KINDS[alert.kind]} alert withdrawn: {cause}"
    if not alert.is_about_capacity:
        return f"No longer {alert.kind}"
    return f"{_KINDS[alert.kind]} {period(alert.start, alert.seconds, zone)} no longer stands"


def offer(span: Span, zone: str) -> str:
    size = f"{span.value:g} times the reference price" if span.relative else f"{span.value:g}"
    return f"Incentive of {size} for {period(span.start, span.seconds, zone)}"


def outcome(delivery: Delivery, zone: str) -> str:
    side = "below" if delivery.delivered >= 0 else "above"
    return (
        f"{amount(abs(delivery.delivered))} {side} a baseline of {amount(delivery.baseline)},"
        f" {period(delivery.start, delivery.seconds, zone)}"
    )
