"""A job that compiles, or loads, the kernels of totals."""

import numpy as np

from greycast.config import Config
from greycast.engine import Engine
from greycast.readings import Readings
from greycast.saving.snapshot import reconfigured
from greycast.totals.partials import PARTIAL, merged
from greycast.totals.reporting import STAND_IN
from greycast.totals.sums import SUM
from greycast.totals.table import table_of
from greycast.totals.topology import Topology


def warm_up_totals() -> None:
    """A recount, a report and a roll call."""
    start, config = 1_700_002_800, Config(topology=Topology({"t": ["m*"]}))
    engine = Engine()
    engine.ingest(Readings.of(["m1", "m2"], start, 1, 3600))
    engine = reconfigured(engine, config)
    engine.tick(start + 3600)
    engine.ingest(Readings.of("m1", start + 3600, 1, 3600))
    engine.flush()
    merged(table_of(np.zeros(1, PARTIAL)).records)
    for kind in (SUM, STAND_IN):
        table_of(np.zeros(1, kind))
