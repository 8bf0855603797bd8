"""The report of a fit, from fit.nc alone."""

import json
from collections.abc import Iterable

import numpy as np
import xarray as xr
from markupsafe import Markup

from sweep.common.errors import listed
from sweep.common.files import FIT_FILE
from sweep.common.messages import percent
from sweep.fitting.fit_file import Fit
from sweep.fitting.fit_options import MLE
from sweep.report import mathematics
from sweep.report.mathematics import joined, name_html, number_html, output_html, unit_html
from sweep.report.page import ReportFigure, filled_page, how_to_repeat
from sweep.report.tables import HtmlTable, distribution_html, fixed_values, without_empty_columns

_MOST_SENTENCES, _MOST_NAMED = 12, 12
_MOST_FORECAST_ROWS = 60  # in the table; fit.nc has them all
_MOST_DIGITS = 8


def fit_page(fit: Fit, result: xr.DataTree, figures: Iterable[ReportFigure]) -> str:
    """The page for `result`, which holds `fit` among its attributes."""
    tables = [
        _estimates(result),
        _holdout(result),
        _forecast(result),
        _ranges(fit, result),
        _observed(fit),
        fixed_values(fit.experiment),
    ]
    content = {
        "experiment": fit.experiment,
        "method": _method(fit, result),
        "findings": _findings(result),
        "cautions": [caution["text"] for caution in json.loads(result.attrs["cautions"])],
        "equations": mathematics.equations(fit.stated_model),
        "tables": [without_empty_columns(table) for table in tables if table.rows],
        **how_to_repeat(result.attrs, "fit", FIT_FILE),
    }
    return filled_page(content, figures)


def _rows(result: xr.DataTree) -> list[xr.Dataset]:
    root = result.to_dataset()
    return [root.isel(parameter=at) for at in range(root.sizes["parameter"])]


def _name(row: xr.Dataset) -> Markup:
    name, group = str(row.parameter.item()), str(row.group.item())
    shown = name_html(name) if row.role == "estimated" else output_html(name)
    return Markup("{} ({})").format(shown, group) if group else shown


def _numbers(row: xr.Dataset, *variables: str) -> list[Markup]:
    """With enough digits to tell the ends of the interval from the estimate."""
    width, size = float(row.high - row.low), abs(float(row.estimate))
    needed = int(np.log10(size / width)) + 3 if width > 0 and 0 < size / width < np.inf else 3
    return [number_html(float(row[k]), min(max(needed, 3), _MOST_DIGITS)) for k in variables]


def _method(fit: Fit, result: xr.DataTree) -> Markup:
    names = [name_html(name) for name in fit.names]
    return Markup("{} of {} in {}, from {:,} values of {}. {}").format(
        "Maximum-likelihood estimates" if result.attrs["method"] == MLE else "The posterior",
        joined(names) if len(names) <= _MOST_NAMED else f"{len(names)} names",
        fit.stated_model.name,
        int(result.attrs["observations"]),
        listed(observed.column for observed in fit.observed),
        " ".join(json.loads(result.attrs["notes"])),
    )


def _findings(result: xr.DataTree) -> list[Markup]:
    rows = [row for row in _rows(result) if np.isfinite(row.estimate)]
    rows.sort(key=lambda row: row.parameter.item() != "R0")
    sentences = [_estimate(row) for row in rows[:_MOST_SENTENCES]]
    attributes = result.attrs
    if "holdout" in attributes:
        sentences.append(
            Markup(
                "Of the values in the {:,} rows that were held out, {} lie within the forecast's "
                "95% band, and {} within its 50% band. The weighted interval score is {}."
            ).format(
                int(attributes["holdout"]),
                percent(attributes["holdout_coverage_95"]),
                percent(attributes["holdout_coverage_50"]),
                number_html(attributes["holdout_wis"]),
            )
        )
    scores = Markup("The least negative log likelihood is {}, and the AIC is {}.").format(
        _fixed_point(attributes["negative_log_likelihood"]), _fixed_point(attributes["aic"])
    )
    if "log_evidence" in attributes:
        scores += Markup(" The log evidence is {}\u00a0±\u00a0{}.").format(
            _fixed_point(attributes["log_evidence"]),
            number_html(attributes["log_evidence_error"], 1),
        )
    return [*sentences, scores, Markup.escape(attributes["stopped"])]


def _fixed_point(value: float) -> str:
    return f"{value:,.2f}".replace("-", "−")


def _bounded_ends(row: xr.Dataset) -> list[str]:
    ends = {"low_at_bound": "lower", "high_at_bound": "upper"}
    return [word for flag, word in ends.items() if row.get(flag)]


def _estimate(row: xr.Dataset) -> Markup:
    estimate, low, high = _numbers(row, "estimate", "low", "high")
    described = str(row.description.item())
    is_described = row.role == "estimated" and described not in ("", row.parameter.item())
    text = Markup("{}{} is {}{}, with a 95% interval from {} to {}.").format(
        _name(row),
        f" ({described})" if is_described else "",
        estimate,
        unit_html(str(row.unit.item())),
        low,
        high,
    )
    if ends := _bounded_ends(row):
        which = "Both ends" if len(ends) == 2 else f"The {ends[0]} end"
        text += f" {which} may only reflect the ranges that were given."
    return text


def _estimates(result: xr.DataTree) -> HtmlTable:
    is_mle = result.attrs["method"] == MLE
    rows: list[list[str]] = []
    for row in _rows(result):
        unit = str(row.unit.item())
        cells: list[str] = [_name(row), *_numbers(row, "estimate", "low", "high")]
        if is_mle:
            cells.append(" and ".join(_bounded_ends(row)))
        else:
            size = float(np.minimum(row.ess_bulk, row.ess_tail))
            r_hat = f"{float(row.r_hat):.3f}" if np.isfinite(row.r_hat) else "–"
            cells += [
                *_numbers(row, "mean"),
                number_html(float(row.sd)),
                r_hat,
                number_html(size, 2),
            ]
        rows.append([*cells, "" if unit == "1" else unit])
    if is_mle:
        header = ["name", "estimate", "low", "high", "end at a bound", "unit"]
        return HtmlTable("Estimates", header, rows, "The intervals are 95%, by profile likelihood.")
    header = ["name", "median", "2.5%", "97.5%", "mean", "sd", "R-hat", "effective draws", "unit"]
    note = "The effective draws are the fewer of those for the bulk and for the tails."
    return HtmlTable("Estimates", header, rows, note)


def _holdout(result: xr.DataTree) -> HtmlTable:
    curves = result.children["curves"].to_dataset(inherit=False)
    columns = [curves.sel(column=k) for k in curves.column.values] if "wis" in curves else []
    rows: list[list[str]] = [
        [
            str(c.column.item()),
            percent(float(c.coverage_50)),
            percent(float(c.coverage_95)),
            number_html(float(c.wis)),
        ]
        for c in columns
        if np.isfinite(c.wis)
    ]
    header = ["column", "within the 50% band", "within the 95% band", "weighted interval score"]
    note = "The score is in the unit of the column, and lower is better."
    return HtmlTable("Held-out rows", header, rows, note)


def _forecast(result: xr.DataTree) -> HtmlTable:
    curves = result.children["curves"].to_dataset(inherit=False)
    ahead = curves.isel(time=(curves.part != "fitted").values)
    step = -(-ahead.sizes["time"] * ahead.sizes["column"] // _MOST_FORECAST_ROWS) or 1
    shown = ahead.isel(time=slice(None, None, step))
    rows: list[list[str]] = []
    for column in shown.column.values:
        curve = shown.sel(column=column).transpose("time", "quantile")
        means = curve.best if result.attrs["method"] == MLE else curve.expected.sel(quantile=0.5)
        for time, mean, expected, counts, seen in zip(
            curve.time.values,
            means.values,
            curve.expected.values,
            curve.counts.values,
            curve.observed.values,
            strict=True,
        ):
            if np.isfinite(mean):
                held_out = number_html(seen, _MOST_DIGITS) if np.isfinite(seen) else ""
                cells = [number_html(mean), _band(expected), _band(counts), held_out]
                rows.append([str(column), _time(time), *cells])
    header = ["column", "time", "mean", "95% band of the mean", "95% band of new data", "observed"]
    note = (
        f"One row in {step} is shown. The group curves of {FIT_FILE} has them all."
        if step > 1
        else ""
    )
    return HtmlTable("Forecast", header, rows, note)


def _band(quantiles: np.ndarray) -> Markup:
    return Markup("{} to {}").format(number_html(quantiles[0]), number_html(quantiles[-1]))


def _time(time: np.datetime64 | float) -> str:
    if isinstance(time, np.datetime64):
        return str(time.astype("datetime64[m]")).removesuffix("T00:00").replace("T", " ")
    return f"{time:.8g}"


def _ranges(fit: Fit, result: xr.DataTree) -> HtmlTable:
    model, is_mle = fit.stated_model, result.attrs["method"] == MLE
    rows: list[list[str]] = [
        [name_html(name), model.description_of(name), distribution_html(prior, is_table=False)]
        for name, prior in zip(fit.names, fit.priors, strict=True)
    ]
    note = "Maximum likelihood uses only the bounds of each." if is_mle else ""
    title, heading = ("Ranges", "range") if is_mle else ("Priors", "prior")
    return HtmlTable(title, ["name", "meaning", heading], rows, note)


def _observed(fit: Fit) -> HtmlTable:
    rows: list[list[str]] = [
        [
            observed.column,
            Markup("<code>{}</code>").format(observed.text),
            f"{np.isfinite(fit.data.values[observed.column][: fit.fitted_rows]).sum():,}",
        ]
        for observed in fit.observed
    ]
    return HtmlTable("Observations", ["column", "distribution", "values fitted"], rows)
