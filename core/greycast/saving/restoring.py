"""Filling a new Engine from a snapshot whose arrays arrive piece by piece."""

import struct
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np

from greycast.compiling.jit import Records
from greycast.engine import Engine
from greycast.models.table import MODEL_NAMES
from greycast.pools.pool import Pool
from greycast.saving.alerts import withdraw, withdrawn_from
from greycast.saving.columns import Rows, columns_of, model_of, reserve, with_field
from greycast.saving.facts import config_from, signals_from
from greycast.saving.rows import adopt
from greycast.saving.validation import check, require
from greycast.totals.saving import restore_totals

# Endings of the arrays that complete the one before the dot. The first release passes over them.
REST = ".rest"  # the end of a model's state
QUALITY = ".quality"  # the true value of that field


class Form(NamedTuple):
    shape: tuple[int, ...]
    dtype: np.dtype[Any]


class Restoration:
    """The caller fills `arrays` and then calls `finish`. ValueError if the snapshot is not sound.

    Wherever its form allows, each of `arrays` is a view of the new Engine, so that a restore
    needs little more memory than the Engine itself.
    """

    def __init__(
        self, facts: dict[str, Any], forms: dict[str, Form], expected: Sequence[int] = ()
    ) -> None:
        """`expected` is how many series each pool will soon hold, if that is known."""
        self._facts = facts
        with _as_value_error():
            self._engine = Engine(config_from(facts))
            for pool, count in zip(self._engine.pools, expected, strict=False):
                reserve(pool, 2 * count)
            places = {
                f"{number}/{name}": place
                for number, pool in enumerate(self._engine.pools)
                for name, place in _places(pool, _under(f"{number}/", forms)).items()
            }
            self.arrays = {
                name: places[name] if name in places else np.zeros(*form)
                for name, form in forms.items()
            }

    def finish(self) -> Engine:
        engine, facts = self._engine, self._facts
        with _as_value_error():
            known = [signal for _, signal in facts["signals"]]
            signals = signals_from(known, facts.get("whole_signals", []))
            for signal, (received, _) in zip(signals, facts["signals"], strict=True):
                engine.pools.book.put(signal, int(received))
            names = facts.get("all_models", facts["models"])
            models = np.array([MODEL_NAMES.index(name) for name in names], np.uint8)
            for number, pool in enumerate(engine.pools):
                rows = _completed(pool, _under(f"{number}/", self.arrays))
                check(rows, pool, len(models))
                for model in with_field(rows, "model"):
                    model[:] = models[model]
                adopt(pool, rows, pool.config)
            withdraw(engine, withdrawn_from(facts.get("withdrawn", [])))
            if totals := engine.pools.totals:
                restore_totals(totals, facts["totals"], self.arrays)
        return engine


def _places(pool: Pool, forms: dict[str, Form]) -> dict[str, Records]:
    """The views of the pool that saved arrays can be read straight into."""
    (count,) = forms["name_end"].shape
    require("number of series", 0 <= count < 2**30)
    reserve(pool, 2 * count)  # spare rows cost no memory, and spare the next new series a copy
    places = columns_of(pool, slice(count))
    for name, column in list(places.items()):
        if model_of(name, pool.config) and name in forms:
            width = forms[name].shape[1]
            rest = forms[name + REST].shape[1] if name + REST in forms else 0
            places[name], places[name + REST] = column[:, :width], column[:, width : width + rest]
            # A state may have grown since it was saved. What it lacks stays zero.
            for part in {name, name + REST} & forms.keys():
                require(part, forms[part] == (places[part].shape, column.dtype))
    return {name: at for name, at in places.items() if forms.get(name) == (at.shape, at.dtype)}


def _completed(pool: Pool, rows: Rows) -> Rows:
    for name, column in columns_of(pool, slice(len(rows["name_end"]))).items():
        if model_of(name, pool.config) and name in rows:
            rows[name] = column
        if (quality := rows.pop(name + QUALITY, None)) is not None:
            require(name + QUALITY, quality.dtype == np.uint8)
            rows[name]["quality"] = quality
    return rows


def _under(prefix: str, named: dict[str, Any]) -> dict[str, Any]:
    return {
        name.removeprefix(prefix): one for name, one in named.items() if name.startswith(prefix)
    }


@contextmanager
def _as_value_error() -> Iterator[None]:
    try:
        yield
    except (LookupError, TypeError, AttributeError, OverflowError, struct.error) as error:
        raise ValueError(f"the snapshot lacks or garbles {error}") from error
