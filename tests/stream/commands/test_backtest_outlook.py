"""The backtest of the outlook, of totals, and of somebody else's forecast."""

import re

import numpy as np
import pytest

from tests.stream.commands.samples import cells, column, iso, load_file, rows_of, table_rows

TREE = """
[[total]]
name = "feeder"
members = ["m*"]
[[group]]
match = "feeder"
outlook = "6h"
outlook_model = "naive"
"""


def test_each_lead_is_scored_from_what_was_known_that_long_before(greycast, tmp_path):
    out = tmp_path / "out.csv"
    flags = "--model", "naive", "--lead", "30h,3h", "--from", "2024-01-04", "--out", out
    _, text, _ = greycast("backtest", load_file(tmp_path), "--horizon", "outlook", *flags)
    load, rows = column(rows_of(tmp_path / "load.csv"), "load"), rows_of(out)
    assert ",".join(rows[0]) == "series,time,actual,forecast,baseline,model,p10,p90,lead"
    for (lead, _, mae, *_), hours, days in zip(
        table_rows(text, "naive"), (3, 30), (1, 2), strict=True
    ):
        own = [row for row in rows if row["lead"] == str(3600 * hours)]
        assert [row["time"] for row in own] == [iso(hour) for hour in range(72, 144)]
        assert column(own, "forecast") == pytest.approx(load[72 - 24 * days : 144 - 24 * days])
        error = np.abs(column(own, "forecast") - load[72:]).mean()
        assert (lead, float(mae)) == (f"{hours}h", pytest.approx(error, rel=1e-3))


def test_overloads_are_counted_from_the_risks_that_are_written(greycast, tmp_path):
    def load(hour, _):
        return 100 + hour % 7 + 50 * (hour % 24 == 18 and hour // 24 not in (15, 16, 20))

    path = load_file(tmp_path, hours=24 * 24, load=load, theirs=lambda hour, _: 200 * (hour == 570))
    flags = "--model", "naive", "--lead", "3h", "--capacity", 130, "--compare", "theirs"
    out = tmp_path / "out.csv"
    _, text, _ = greycast("backtest", path, *flags, "--from", "2024-01-13", "--out", out)
    rows, counted = rows_of(out), text[text.index("beyond the capacity") :]
    over, raised = column(rows, "actual") > 130, column(rows, "risk") >= 0.5
    assert [(over & raised).sum(), (over & ~raised).sum(), (~over & raised).sum()] == [7, 2, 2]
    assert cells(counted, "naive") == ["3h", "9", "7", "2", "2", "0.778"]
    assert cells(counted, "theirs") == ["3h", "9", "1", "8", "0", "0.200"]


@pytest.mark.parametrize("unit", ["kW", "kWh"])
def test_a_forecast_in_another_unit_is_scored_in_the_loads(greycast, tmp_path, unit):
    columns = {
        "net (MW)": lambda h, _: 100 + h % 5,
        f"plan ({unit})": lambda h, _: 102_000 + h % 5 * 1000,
    }
    flags = "--value", "net (MW)", "--compare", f"plan ({unit})"
    _, text, _ = greycast("backtest", load_file(tmp_path, **columns), *flags)
    assert cells(text, f"plan ({unit})")[1:3] == ["2.000", "2.000"]


def test_a_forecast_in_the_file_is_scored_on_the_slots_that_it_has(greycast, tmp_path):
    columns = {
        "load": lambda h, _: 100 + h % 5,
        "naive": lambda h, _: 102 + h % 5 if h > 99 else "",
    }
    path, out = load_file(tmp_path, **columns), tmp_path / "out.csv"
    _, text, _ = greycast("backtest", path, "--compare", "naive", "--out", out)
    assert cells(text, "column naive")[1:3] == ["2.000", "2.000"]
    rows = rows_of(out)
    assert [row["time"] for row in rows] == [iso(hour) for hour in range(100, 144)]
    assert column(rows, "compared") == pytest.approx(column(rows, "actual") + 2)


def test_totals_are_sums_and_are_scored_apart(greycast, tmp_path):
    (tmp_path / "s.toml").write_text(TREE)
    command = "backtest", load_file(tmp_path, ("m1", "m2")), "--config", tmp_path / "s.toml"
    _, text, complaints = greycast(*command, "--out", tmp_path / "out.csv")
    rows = rows_of(tmp_path / "out.csv")
    one, other, feeder = ([r for r in rows if r["series"] == s] for s in ("m1", "m2", "feeder"))
    assert column(feeder, "actual") == pytest.approx(
        column(one, "actual") + column(other, "actual")
    )
    error = np.abs(column(feeder, "forecast") - column(feeder, "actual")).mean()
    assert re.search(r"Totals \(1\).*Other series \(2\)", text, re.DOTALL)
    assert (float(cells(text, "gmd12")[1]), complaints) == (pytest.approx(error, rel=1e-3), "")

    greycast(*command, "--horizon", "outlook", "--out", tmp_path / "out.csv")
    written = {(row["series"], row["lead"]) for row in rows_of(tmp_path / "out.csv")}
    assert written == {("feeder", "3600"), ("feeder", "10800"), ("feeder", "21600")}


def test_settings_that_fit_nothing_in_the_file_draw_a_warning(greycast, tmp_path):
    (tmp_path / "s.toml").write_text(f'{TREE}[[group]]\nmatch = "A"\nmodel = "naive"')
    status, _, complaints = greycast(
        "backtest", load_file(tmp_path), "--config", tmp_path / "s.toml"
    )
    assert status == 0
    assert re.search("match = .A. fits no series", complaints)
    assert re.search("no member of .?feeder", complaints)


@pytest.mark.parametrize(("level", "advises"), [(0, True), (100, False)])
def test_a_model_that_mostly_falls_back_comes_with_advice(greycast, tmp_path, level, advises):
    path = load_file(tmp_path, load=lambda hour, _: level + 10 * np.sin(hour / 4) - 5)
    assert ("Pick --model light" in greycast("backtest", path)[1]) == advises


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["--lead", "90m"], "--lead must be a whole number of slots of 1h, up to 7d, not 90m"),
        (["--lead", "0h"], "not 0h"),
        (["--lead", "8d"], "not 192h"),
        (["--lead", "soon"], "--lead: 'soon' is not a length of time"),
        (["--lead", "3h", "--horizon", "day"], "--lead belongs to the outlook"),
        (["--capacity", "-1"], "--capacity must be from 0"),
        (["--capacity", "nan"], "--capacity must be from 0"),
        (["--horizon", "outlook", "--model", "gmd12"], "gmd12 does not forecast the outlook"),
        (["--lead", "7d", "--model", "naive"], "takes load for longer than the lead"),
        (["--compare", "theirs"], "theirs"),
    ],
)
def test_a_mistake_is_explained(greycast, tmp_path, flags, cause):
    status, text, complaints = greycast("backtest", load_file(tmp_path), *flags)
    assert (status, text) == (1, "")
    assert cause in complaints
