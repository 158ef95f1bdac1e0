"""Alerts as JSON records."""

from collections import OrderedDict

import orjson

from greycast import Alert
from greycast_stream.records.rejects import Incoming

_MOST_IDS = 100_000


def encode_alert(alert: Alert) -> tuple[bytes, bytes]:
    """An overload or an export always has `incentive`, which is null where none would do."""
    record = {"v": 1} | {name: value for name, value in vars(alert).items() if value is not None}
    if alert.shed is not None:
        record["incentive"] = alert.incentive
    return alert.series.encode(), orjson.dumps(record, option=orjson.OPT_UTC_Z)


class AlertOrder:
    """After a repartition an alert's records lie in two partitions, which are read in any order."""

    def __init__(self) -> None:
        self._newest: OrderedDict[str, tuple[int, int]] = OrderedDict()  # partition and time

    def is_outdated(self, alert_id: str, record: Incoming) -> bool:
        """Whether a later record of this alert has been seen. If not, this one is noted."""
        partition, time = self._newest.get(alert_id, (record.partition, 0))
        if partition != record.partition and time > record.timestamp:
            return True
        self._newest[alert_id] = record.partition, record.timestamp
        if len(self._newest) > _MOST_IDS:
            self._newest.popitem(last=False)
        return False
