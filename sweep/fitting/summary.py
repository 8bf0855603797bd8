"""What a fit found, in a few lines."""

import json

import xarray as xr

from sweep.common.messages import percent
from sweep.fitting.fit_options import MLE


def cautions(fit: xr.DataTree) -> list[str]:
    return [caution["text"] for caution in json.loads(fit.attrs["cautions"])]


def summary(fit: xr.DataTree) -> list[str]:
    """The lines that `sweep fit` prints: the estimates, how it ended, and the forecasts' scores."""
    attrs = fit.attrs
    is_mle = attrs["method"] == MLE
    lines = [
        f"{'Maximum likelihood' if is_mle else 'Posterior'} from {attrs['observations']:,} "
        f"observed values and {attrs['evaluations']:,} runs",
        *json.loads(attrs["notes"]),
        *_table(fit.to_dataset(), is_mle),
        attrs["stopped"],
        f"Negative log-likelihood {attrs['negative_log_likelihood']:.3f}, AIC {attrs['aic']:.2f}",
    ]
    if not is_mle:
        lines[-1] += f", log evidence {attrs['log_evidence']:.2f}"
        lines[-1] += f" (standard error {attrs['log_evidence_error']:.2g})"
    if "holdout" in attrs:
        inner, outer = (percent(attrs[f"holdout_coverage_{level}"]) for level in (50, 95))
        lines.append(
            f"Of the values held out, {inner} lie in the 50% band and {outer} in the 95% band. "
            f"Their mean weighted interval score is {attrs['holdout_wis']:.4g}."
        )
    return lines


def _table(root: xr.Dataset, is_mle: bool) -> list[str]:
    cells = [["", "estimate" if is_mle else "median", "95% from", "to"]]
    for at, name in enumerate(root["parameter"].to_numpy().tolist()):
        group = root["group"].item(at)
        row = [f"{name} ({group})" if group else name]
        row += [f"{root[key].item(at):.5g}" for key in ("estimate", "low", "high")]
        for place, key in ((2, "low_at_bound"), (3, "high_at_bound")):
            if is_mle and root[key].item(at):
                row[place] += " (bound)"
        cells.append(row)
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return ["  " + "  ".join(map(str.ljust, row, widths)).rstrip() for row in cells]
