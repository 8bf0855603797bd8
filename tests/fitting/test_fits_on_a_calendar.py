"""Dates in a fit: counts that are dated by their first day, and a t_end that is a date."""

import datetime as dt
import json
import re

import numpy as np
import pytest
from outbreak import FLOW, SIR, incidence

import sweep
from sweep.fitting.bands import all_rows
from sweep.fitting.fit_file import load_fit

MONDAY = dt.date(2023, 3, 6)
WEEKLY = incidence(70).reshape(10, 7).sum(axis=1)
DATES = [MONDAY + dt.timedelta(weeks=week) for week in range(10)]


def weekly_fit(t_end, **keys):
    return {
        "model": SIR,
        "data": {"table": {"Week starting": DATES[:6], "cases": np.round(WEEKLY[:6])}, **keys},
        "estimate": {"beta": [0.1, 2]},
        "observe": {"cases": f"poisson({FLOW})"},
        "fit": {"method": "mle"},
        "solver": {"t_end": t_end},
    }


@pytest.mark.compiles
def test_weeks_that_are_dated_by_their_first_day():
    found = sweep.fit(weekly_fit(dt.date(2023, 5, 15), start=MONDAY), workers=1)
    curves = found["curves"]
    assert found["estimate"].sel(parameter="beta") == pytest.approx(0.5, rel=1e-3)
    assert curves["time"].values.astype("datetime64[D]").tolist() == DATES
    assert curves["t"].values.tolist() == list(range(0, 70, 7))
    assert curves["best"].values[0] == pytest.approx(WEEKLY, rel=3e-3)
    again = sweep.fit(json.loads(found.attrs["experiment"]), workers=1)
    assert again["curves"].to_dataset().equals(curves.to_dataset())


def test_a_level_beside_such_counts_is_read_at_its_date():
    file = weekly_fit(56)
    file["data"]["table"]["ill"], file["observe"]["ill"] = [5] * 6, "poisson(I)"
    counts, levels = all_rows(load_fit(file), np.array([0.5]))
    assert counts.period_ends.tolist() == list(range(7, 57, 7))
    assert levels.period_ends.tolist() == counts.period_starts.tolist() == list(range(0, 56, 7))


@pytest.mark.parametrize("date", [dt.date(2023, 10, 1), "2023-10-01", "1 Oct 2023"])
def test_t_end_may_be_a_date(date):
    assert load_fit(weekly_fit(date)).t_end == 209
    assert load_fit(weekly_fit(date, dated_by="end")).t_end == 216
    numbered = {"table": {"week": [1, 2], "cases": [3, 8]}, "start": MONDAY}
    assert load_fit(weekly_fit(date) | {"data": numbered}).t_end == 209


@pytest.mark.parametrize(
    ("date", "words"),
    [(DATES[5], r"go on to t = 42 \(2023-04-17\)"), (MONDAY, "date from 2023-04-17 on")],
)
def test_a_date_within_the_data(date, words):
    with pytest.raises(sweep.InputError, match=words):
        load_fit(weekly_fit(date))
    assert load_fit(weekly_fit(dt.date(2023, 4, 17))).t_end == 42


def test_a_date_that_is_no_time_of_the_model():
    file = weekly_fit(dt.date(2023, 10, 1), first="t0") | {"estimate": {"t0": [0, 30]}}
    with pytest.raises(sweep.InputError, match="t0 is estimated") as refusal:
        load_fit(file)
    advised = float(re.search(r"Write t_end = (\d+)", str(refusal.value))[1])
    assert load_fit(file | {"solver": {"t_end": advised}}).t_end == 209 + 30
    with pytest.raises(sweep.InputError, match=r"(?s)no dates.*end at t = 2\."):
        load_fit(
            file
            | {"data": {"table": {"day": [1, 2], "cases": [3, 8]}}, "estimate": {"beta": [0, 1]}}
        )


def test_a_date_as_a_value_is_answered_with_its_time():
    equations = SIR["equations"].replace("beta", "beta*(t < t_lock)")
    parameters = SIR["parameters"] | {"t_lock": 9}
    file = weekly_fit(70) | {"model": SIR | {"equations": equations, "parameters": parameters}}
    with pytest.raises(
        sweep.InputError, match="Write 14 for 2023-03-20, since t = 0 is 2023-03-06"
    ):
        load_fit(file | {"set": {"t_lock": DATES[2]}})
    with pytest.raises(sweep.InputError, match="Write 7 for 2023-03-13 and 14 for 2023-03-20"):
        load_fit(file | {"estimate": {"t_lock": DATES[1:3]}})
