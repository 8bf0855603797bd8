"""Which index ranks the inputs of an output, and their order by it.

A method has one such index, but for PRCC. That says nothing of an output that both rises and falls
with an input, so there the first-order share of the variance takes its place. All the elements of
an output, and all the times of a series, share one index, so that they can be compared.

These functions take indices that are laid out `by_element`.
"""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from sweep.common.dimensions import OUTPUT, PARAMETER, SERIES, TIME_DIM
from sweep.common.errors import listed
from sweep.language.names import family_of
from sweep.results.elements import abridged
from sweep.sensitivity_analysis.labels import families
from sweep.sensitivity_analysis.registry import VARIANCE_SHARE, method_of

_SUFFIXES = {OUTPUT: "", SERIES: "_series"}
_MOSTLY = 0.5  # of the variance


def ranked_by_share(indices: xr.Dataset) -> list[str]:
    """The outputs and series that PRCC cannot rank. Results of release 0.1.0 have no shares."""
    found: list[str] = []
    for axis, suffix in _SUFFIXES.items():
        if f"monotone{suffix}" in indices and f"{VARIANCE_SHARE}{suffix}" in indices:
            flags = indices.variables[f"monotone{suffix}"].transpose(axis, ...).values == 0
            names = indices.variables[axis].values[flags.reshape(len(flags), -1).any(axis=1)]
            found += (family_of(str(name)) for name in names)
    return list(dict.fromkeys(found))


def ranking_index(indices: xr.Dataset, output: str) -> str:
    """The name of the index that ranks the inputs of an output, an element of one, or a series."""
    is_by_share = family_of(output) in ranked_by_share(indices)
    return VARIANCE_SHARE if is_by_share else method_of(indices).ranks_by


def _strength(values: xr.DataArray) -> xr.DataArray:
    """How much an input matters. A share of the variance is below zero only by chance."""
    return values if str(values.name).startswith(VARIANCE_SHARE) else abs(values)


def excludes_zero(index: str, low: xr.DataArray, high: xr.DataArray) -> xr.DataArray:
    """Where an index's interval shows an effect. Only a PRCC shows one by being negative."""
    return (low > 0) | ((high < 0) & (index == "prcc"))


def ranked(indices: xr.Dataset, output: str) -> tuple[xr.Dataset, str]:
    """One element's indices with the inputs that matter most first, and the index that says so."""
    index = ranking_index(indices, output)
    of_output = indices.drop_dims([SERIES, TIME_DIM], errors="ignore").sel(output=output)
    order = np.argsort(-_strength(of_output[index]).values, kind="stable")
    return of_output.isel(parameter=order), index


def ranked_together(indices: xr.Dataset, elements: Sequence[str]) -> xr.DataArray:
    """The ranking index of several elements, with the inputs that matter most on average first."""
    values = indices[ranking_index(indices, elements[0])].sel(output=list(elements))
    strength = _strength(values).fillna(0).mean(OUTPUT).values
    return values.isel(parameter=np.argsort(-strength, kind="stable"))


def by_importance(indices: xr.Dataset, axis: str = OUTPUT) -> list[str]:
    """The inputs, starting with those that matter most to some scalar output, or to some series."""
    strength = np.zeros(indices.sizes[PARAMETER])
    for output, elements in families(indices, axis).items():
        values = indices[ranking_index(indices, output) + _SUFFIXES[axis]].sel({axis: elements})
        sizes = _strength(values).fillna(0).clip(min=0)
        whole = sizes.sum(PARAMETER) if axis == OUTPUT else sizes.max([TIME_DIM, PARAMETER])
        shares = (sizes / whole).fillna(0).transpose(..., PARAMETER).values
        strength = np.maximum(strength, shares.reshape(-1, strength.size).max(axis=0))
    return [str(name) for name in indices[PARAMETER].values[np.argsort(-strength, kind="stable")]]


def ranking_remark(indices: xr.Dataset) -> str:
    """What to say, once, if PRCC does not rank every output. Otherwise nothing."""
    names = ranked_by_share(indices)
    if not names:
        return ""
    verb, its = ("is", "its") if len(names) == 1 else ("are", "their")
    remark = (
        f"{abridged(names)} {verb} not monotone in every input, so {its} inputs are ranked by "
        f"their first-order share of the variance ({VARIANCE_SHARE}), not by PRCC."
    )
    if joint := [name for name in names if _is_mostly_joint(indices, name)]:
        remark += (
            f" Most of the variance of {listed(joint)} comes from inputs acting together, which "
            'kind = "saltelli" measures.'
        )
    return remark


def _is_mostly_joint(indices: xr.Dataset, output: str) -> bool:
    """Whether the inputs alone clearly explain under half of some element of a scalar output."""
    if not (elements := families(indices).get(output)):
        return False
    share, high = (indices[VARIANCE_SHARE + end].sel(output=elements) for end in ("", "_high"))
    margin = np.sqrt(((high - share) ** 2).sum(PARAMETER))
    return bool((share.sum(PARAMETER, min_count=1) + margin < _MOSTLY).any())
