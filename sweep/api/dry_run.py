"""A dry run: the checks of the experiment and its folder, and estimates from a timing pilot."""

import os
import time
from pathlib import Path

import numpy as np
import psutil

from sweep.api.planning import with_plans
from sweep.api.result_files import file_names
from sweep.common.messages import in_bytes, in_time, percent
from sweep.designs.saltelli import Saltelli
from sweep.evaluation.error_estimate import describe_errors
from sweep.evaluation.runner import Runner
from sweep.execution.chunking import LARGEST_CHUNK
from sweep.execution.executors import choose
from sweep.execution.pilot import pilot
from sweep.execution.threads import count_workers
from sweep.experiment.experiment import Experiment
from sweep.results.storage.survey import disk_free, disk_needed, result_bytes, survey
from sweep.sensitivity_analysis.ranks import centred_ranks
from sweep.sensitivity_analysis.registry import SENSITIVITY_METHODS, methods_for

_PILOT_SECONDS = 0.5  # short, since someone is waiting for the answer
_MOST_PASSES = 4  # a small design is timed more than once
_CHECKED_RUNS = 64  # for the estimate of the error
_COPIES = 4  # of a chunk, while it is computed
_ANALYSIS_COPIES = 3  # of a small result, while its indices and figures are made
_MOST_ANALYSED = 200_000_000  # bytes that the indices and figures hold at once
_FIGURES = 100_000_000  # bytes, with the libraries that draw them
_RANKINGS = 4  # a column's PRCC takes about as long as ranking it this many times


def estimate_costs(
    experiment: Experiment,
    folder: Path,
    workers: int | None,
    scheduler: str | None,
    *,
    overwrite: bool,
) -> list[str]:
    """Lines on the time, memory and disk that a run needs. Nothing is written or submitted."""
    experiment.require_runs()
    experiment, design = with_plans(experiment, folder), experiment.design
    found = survey(experiment, folder, file_names(), overwrite=overwrite)
    if found.finished:
        return [f"{folder} holds this experiment's result already: there is nothing to run."]
    threads, where = _threads(experiment, workers, scheduler)
    found.log.saved.add(0, found.inherited)
    reused = found.log.saved.count(design.runs)
    runner = Runner(experiment)
    per_run, tried, failed = pilot(runner, _MOST_PASSES * design.runs, _PILOT_SECONDS)
    seconds = per_run * (design.runs - reused) / threads
    saved = f", of which {reused:,} are saved already" if reused else ""
    count = len(experiment.scenarios)
    each = f" of {count} scenarios each" if count > 1 else ""
    lines = [
        f"{design.runs:,} runs{each}{saved}",
        f"Trial:  {tried:,} runs, {1e6 * per_run:,.2f} µs each on one core, "
        f"{experiment.bytes_per_run:,} bytes each, {percent(failed / tried)} failed",
        f"Time:   about {in_time(seconds)} for the runs, on {where}{_prcc_time(experiment)}",
        f"Memory: about {in_bytes(_memory(experiment, threads))}",
        f"Disk:   {in_bytes(result_bytes(experiment))} for the result, and "
        f"{in_bytes(disk_needed(experiment))} while it is written; "
        f"{in_bytes(disk_free(found.log))} is free",
    ]
    if isinstance(design, Saltelli) and design.tolerance:
        lines.append(
            f"The tolerance may double the runs, time and disk, up to {design.max_runs:,} runs."
        )
    errors = runner.estimate_errors(_CHECKED_RUNS)
    return lines + [f"Warning: {line}" for line in describe_errors(errors, experiment.to_mapping())]


def _threads(experiment: Experiment, workers: int | None, scheduler: str | None) -> tuple[int, str]:
    """How many threads would compute the runs, and words for where they are."""
    opener, cluster = choose(experiment, workers, scheduler), experiment.cluster
    if opener is None:
        threads = min(count_workers(workers), count_workers(None))
        return threads, f"{threads} cores" if threads > 1 else "1 core"
    if scheduler is None and cluster:
        threads = cluster.jobs * cluster.cores
        return threads, f"{threads:,} cores like this one, once all {cluster.kind} jobs have begun"
    from sweep.execution.cluster.registration import checked_threads

    with opener() as connection:
        threads = checked_threads(connection.client, experiment)
    if not threads:
        return 1, "one core, since the scheduler has no workers yet"
    return threads, f"the scheduler's {threads:,} threads, if they are as fast as this one"


def _prcc_time(experiment: Experiment) -> str:
    """Words on the time that PRCC takes, if over a second. It can take longer than cheap runs."""
    methods = methods_for(experiment.design)
    if not methods or methods[0] != "prcc":
        return ""
    values = np.random.default_rng(0).random(2**18)
    started = time.perf_counter()
    centred_ranks(values)
    numbers = experiment.design.runs * (experiment.bytes_per_run // 8)
    seconds = _RANKINGS * (time.perf_counter() - started) * numbers / values.size
    return f", and {in_time(seconds)} for PRCC" if seconds > 1 else ""


def _memory(experiment: Experiment, threads: int) -> int:
    """The peak memory in bytes, counting the libraries and kernels that this process holds."""
    design, result = experiment.design, result_bytes(experiment)
    computing = _COPIES * min(threads * LARGEST_CHUNK, result, _MOST_ANALYSED)
    analysing = min(_ANALYSIS_COPIES * result, _MOST_ANALYSED)
    if methods := methods_for(design):
        in_all, for_each_input = SENSITIVITY_METHODS[methods[0]].whole_columns
        analysing += 8 * design.runs * (in_all + for_each_input * len(design.inputs))
    held = int(psutil.Process(os.getpid()).memory_info().rss)
    return held + max(computing, analysing + _FIGURES)
