"""The whole study as a plain script: `python roadrunner_study.py MODEL.xml INPUTS.npy FOLDER`.

Every choice favours its speed. It is given its SBML and its Latin hypercube, and imports neither
SciPy, xarray nor pyplot. It uses Adams' method, which is the faster here, and reads each peak from
the series by a parabola. It gives no confidence intervals, checks and report.
"""

import sys
from pathlib import Path

import netCDF4
import numpy as np
import roadrunner
from matplotlib.figure import Figure

INPUTS = {"beta": r"$\beta$", "gamma": r"$\gamma$", "sigma": r"$\sigma$", "mu": r"$\mu$"}
OWN = {"beta": 0.25, "gamma": 1 / 7, "sigma": 1 / 5, "mu": 1e-4}
START = {"S": 99990.0, "E": 0.0, "I": 10.0, "R": 0.0}
TIMES = np.linspace(0, 500, 101)
DPI = 200


def solve(sbml: str, inputs: np.ndarray) -> np.ndarray:
    """E + I, of shape (runs, times)."""
    runner = roadrunner.RoadRunner(sbml)
    compiled, integrator = runner.model, runner.integrator
    integrator.stiff = False
    integrator.relative_tolerance, integrator.absolute_tolerance = 1e-6, 1e-12
    runner.timeCourseSelections = ["E", "I"]
    names = compiled.getGlobalParameterIds()
    order = np.array([names.index(name) for name in (*INPUTS, *START)], np.int32)
    table = np.hstack([inputs, np.tile(list(START.values()), (len(inputs), 1))])
    states = np.empty((len(inputs), TIMES.size, 2))
    for run, values in enumerate(table):
        compiled.setGlobalParameterValues(order, values)  # far cheaper than reset()
        states[run] = runner.simulate(0, TIMES[-1], TIMES.size)
    return states.sum(axis=2)


def peaks(curve: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each run's peak and its time, from a parabola through the logarithms around it."""
    highest = curve.argmax(axis=1)
    middle = highest.clip(1, TIMES.size - 2)
    a, b, c = np.log(np.take_along_axis(curve, middle[:, None] + [-1, 0, 1], axis=1)).T
    slope, bend = (c - a) / 2, a - 2 * b + c
    shift = np.where(bend < 0, -slope / bend, highest - middle).clip(-1, 1)
    return np.exp(b + slope * shift + bend * shift**2 / 2), TIMES[middle] + shift * TIMES[1]


def r0(beta, gamma, sigma, mu):
    return beta * sigma / ((sigma + mu) * (gamma + mu))


def centred_ranks(rows: np.ndarray) -> np.ndarray:
    ranks, count = np.empty(rows.shape), rows.shape[1]
    for row, order, found in zip(rows, rows.argsort(axis=1), ranks, strict=True):
        edges = np.flatnonzero(np.diff(row[order], prepend=-np.inf, append=np.inf))
        found[order] = np.repeat(edges[:-1] + edges[1:] - count, np.diff(edges))
    return ranks


def prcc(inputs: np.ndarray, outputs: np.ndarray) -> np.ndarray:
    """All PRCCs from one regression, of shape (outputs, inputs). Each argument has rows of runs."""
    x, y = centred_ranks(inputs), centred_ranks(outputs)
    inverse, products = np.linalg.inv(x @ x.T), y @ x.T
    slopes = products @ inverse
    unexplained = np.einsum("or,or->o", y, y) - (slopes * products).sum(axis=1)
    explained = slopes**2 / inverse.diagonal()
    with np.errstate(invalid="ignore"):  # nothing varies at t = 0
        return np.sign(slopes) * np.sqrt(explained / (explained + unexplained[:, None]))


def write(path: Path, variables: dict[str, tuple[tuple[str, ...], np.ndarray]]) -> None:
    with netCDF4.Dataset(path, "w") as file:
        for name, (dimensions, values) in variables.items():
            for dimension, size in zip(dimensions, values.shape, strict=True):
                if dimension not in file.dimensions:
                    file.createDimension(dimension, size)
            file.createVariable(name, "f8", dimensions)[:] = values


def threshold_figure(inputs: np.ndarray) -> Figure:
    beta, gamma = (np.linspace(0.75, 1.25, 101) * OWN[name] for name in ("beta", "gamma"))
    surface = r0(beta, gamma[:, None], OWN["sigma"], OWN["mu"])
    critical = np.sort(1 / r0(1, gamma[:, None], *inputs[:1024, 2:].T), axis=1)
    chance = np.array([row.searchsorted(beta) / row.size for row in critical])
    figure = Figure((11.2, 4.5), layout="constrained")
    maps = ("$R_0$", surface, 10, "Reds"), ("chance", chance, np.linspace(0, 1, 11), "Purples")
    for axes, (title, values, levels, colors) in zip(figure.subplots(1, 2), maps, strict=True):
        figure.colorbar(axes.contourf(beta, gamma, values, levels, cmap=colors), label=title)
        axes.plot(OWN["beta"], OWN["gamma"], "k*", markersize=14)
        axes.set(xlabel=INPUTS["beta"], ylabel=INPUTS["gamma"], title=title)
    return figure


def bar_figure(names: list[str], indices: np.ndarray) -> Figure:
    figure = Figure((8.4, 4.9), layout="constrained")
    for axes, name, row in zip(figure.subplots(2, 2).flat, names, indices, strict=True):
        order = np.argsort(abs(row))
        axes.barh(np.array(list(INPUTS.values()))[order], row[order])
        axes.set(title=name, xlabel="PRCC", xlim=(-1, 1))
    return figure


def over_time_figure(indices: np.ndarray) -> Figure:
    figure = Figure((5.2, 3.8), layout="constrained")
    axes = figure.subplots()
    axes.plot(TIMES, indices, label=list(INPUTS.values()))
    axes.set(xlabel="time", ylabel="PRCC", title="curve")
    figure.legend(loc="outside lower center", ncols=4)
    return figure


def scatter_figure(inputs: np.ndarray, scalars: dict[str, np.ndarray]) -> Figure:
    figure = Figure((9.8, 8.9))
    panels = figure.subplots(len(scalars), len(INPUTS), sharex="col", sharey="row")
    for row, (name, values) in zip(panels, scalars.items(), strict=True):
        for axes, column in zip(row, inputs.T, strict=True):
            axes.plot(column[:2000], values[:2000], ".", ms=3, mew=0, alpha=0.5)
        row[0].set(ylabel=name, yscale="log" if name == "final" else "linear")
    for axes, label in zip(panels[-1], INPUTS.values(), strict=True):
        axes.set_xlabel(label)
    return figure


def band_figure(curve: np.ndarray) -> Figure:
    ends = np.quantile(curve, [0.025, 0.25, 0.5, 0.75, 0.975], axis=0)
    figure = Figure((5.6, 3.8), layout="constrained")
    axes = figure.subplots()
    axes.plot(TIMES, ends[2], label="median")
    axes.fill_between(TIMES, ends[1], ends[3], color="C0", alpha=0.35, label="middle 50%")
    axes.fill_between(TIMES, ends[0], ends[4], color="C0", alpha=0.15, label="middle 95%")
    axes.set(xlabel="time", ylabel="curve")
    figure.legend(loc="outside lower center", ncols=3)
    return figure


def main(sbml: str, inputs: np.ndarray, folder: Path) -> None:
    curve = solve(sbml, inputs)
    peak, peak_time = peaks(curve)
    scalars = {"peak": peak, "peak_time": peak_time, "final": curve[:, -1], "R0": r0(*inputs.T)}
    indices = prcc(inputs.T.copy(), np.vstack([*scalars.values(), curve.T]))
    of_scalars, of_curve = indices[: len(scalars)], indices[len(scalars) :]
    columns = dict(zip(INPUTS, inputs.T, strict=True)) | scalars
    variables = {name: (("sample",), values) for name, values in columns.items()} | {
        "time": (("time",), TIMES),
        "curve": (("sample", "time"), curve),
        "prcc": (("output", "parameter"), of_scalars),
        "prcc_series": (("time", "parameter"), of_curve),
    }
    folder.mkdir()
    write(folder / "study.nc", variables)
    figures = {
        "threshold": threshold_figure(inputs),
        "sensitivity": bar_figure(list(scalars), of_scalars),
        "sensitivity_series": over_time_figure(of_curve),
        "scatter": scatter_figure(inputs, scalars),
        "series": band_figure(curve),
    }
    for name, figure in figures.items():
        figure.savefig(folder / f"{name}.png", dpi=DPI)


if __name__ == "__main__":
    main(sys.argv[1], np.load(sys.argv[2]), Path(sys.argv[3]))
