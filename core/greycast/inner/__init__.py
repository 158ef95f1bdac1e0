"""The inner interface: all that `greycast_stream` may use of the core beside its public names.

It is not public, and may change between releases.
"""

from greycast.alerts.standing import ALERT_KINDS, standing_alerts
from greycast.backtesting import slot_means
from greycast.compiling.cache import is_cache_writable
from greycast.compiling.direct import direct
from greycast.compiling.jit import Bytes, Floats, Ints, Record, Records, inline, inner, kernel, wide
from greycast.config import DAY, HOUR
from greycast.engine import receive
from greycast.forecasting.outlook.leads import REPORTED, check_size
from greycast.models.contract import Horizon
from greycast.models.table import MODEL_NAMES, MODELS, chain_for, model_names, models_in_use
from greycast.outcomes import DUPLICATE, OUTCOMES, QUALITIES, TOO_MANY_SERIES, USED
from greycast.output import Curves, NextForecasts, Outlooks, instant
from greycast.pools.first_use import first_use_jobs
from greycast.pools.pool import Pool
from greycast.pools.revisions import heeded_signals
from greycast.readings import KINDS, REPEATED, Kind, Names
from greycast.response.spot import spot_signals, spot_targets
from greycast.saving.alerts import lost_alerts, uncleared, withdraw
from greycast.saving.facts import format_of, signals_facts, signals_from
from greycast.saving.restoring import Form, Restoration
from greycast.saving.snapshot import move_series, pruned, reconfigured, snapshot, snapshot_size
from greycast.scores import score
from greycast.series.calendar import EARLIEST, LATEST, calendar_for
from greycast.series.globs import is_glob
from greycast.series.growth import with_room
from greycast.series.names import NameIndex
from greycast.signals import SignalType
from greycast.slots.meter import TWO_WAY
from greycast.totals.exchange import Exchange
from greycast.totals.first_use import warm_up_totals
from greycast.totals.messages import Message, Placement
from greycast.totals.steps import require_equal_slots
from greycast.totals.topology import MOST_GLOBS, MOST_MEMBERSHIPS

__all__ = [
    "ALERT_KINDS",
    "DAY",
    "DUPLICATE",
    "EARLIEST",
    "HOUR",
    "KINDS",
    "LATEST",
    "MODELS",
    "MODEL_NAMES",
    "MOST_GLOBS",
    "MOST_MEMBERSHIPS",
    "OUTCOMES",
    "QUALITIES",
    "REPEATED",
    "REPORTED",
    "TOO_MANY_SERIES",
    "TWO_WAY",
    "USED",
    "Bytes",
    "Curves",
    "Exchange",
    "Floats",
    "Form",
    "Horizon",
    "Ints",
    "Kind",
    "Message",
    "NameIndex",
    "Names",
    "NextForecasts",
    "Outlooks",
    "Placement",
    "Pool",
    "Record",
    "Records",
    "Restoration",
    "SignalType",
    "calendar_for",
    "chain_for",
    "check_size",
    "direct",
    "first_use_jobs",
    "format_of",
    "heeded_signals",
    "inline",
    "inner",
    "instant",
    "is_cache_writable",
    "is_glob",
    "kernel",
    "lost_alerts",
    "model_names",
    "models_in_use",
    "move_series",
    "pruned",
    "receive",
    "reconfigured",
    "require_equal_slots",
    "score",
    "signals_facts",
    "signals_from",
    "slot_means",
    "snapshot",
    "snapshot_size",
    "spot_signals",
    "spot_targets",
    "standing_alerts",
    "uncleared",
    "warm_up_totals",
    "wide",
    "with_room",
    "withdraw",
]
