"""Kill runs with SIGKILL at seeded random moments, and print where each was killed.

A script, since it forks: a fresh process for each kill would take seconds. A moment is a call that
the storage code makes, so that the short stages get their share.
"""

import json
import os
import random
import signal
import sys
import threading
import warnings
from collections import Counter
from pathlib import Path

import dask
from small_sweep import small

import sweep
from sweep.execution import threads
from sweep.results.storage import chunk_log

STAGES = ("put", "_append", "write_runs", "_declare", "replacing", "publish", "add_missing_files")


def attempt(folder, overwrite, on_call):
    """In a child process. Returns its status."""
    if child := os.fork():
        return os.waitpid(child, 0)[1]

    signal.alarm(60)  # so that a hang fails

    def watch(frame, event, _):
        caller = frame.f_back if event == "call" else frame
        if caller and caller.f_code.co_name in STAGES and "sweep." in caller.f_globals["__name__"]:
            on_call(caller.f_code.co_name)

    threading.setprofile(watch)
    sys.setprofile(watch)
    sweep.run(small(), out=folder, workers=2, overwrite=overwrite, report=False)
    return os._exit(0)


def count_calls(folder):
    log = folder.with_suffix(".calls")
    with log.open("ab", buffering=0) as file:
        assert attempt(folder, False, lambda stage: file.write(f"{stage} ".encode())) == 0
    return Counter(log.read_text().split())


def kill_at(folder, overwrite, wanted, number):
    calls = Counter()

    def on_call(stage):
        calls[stage] += 1
        if calls[wanted] > number:
            os.kill(os.getpid(), signal.SIGKILL)

    status = attempt(folder, overwrite, on_call)
    assert status in (0, signal.SIGKILL)
    return status != 0


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    dask.config.set(scheduler="synchronous")  # a pool of threads would not survive the fork
    threads.LARGEST_CHUNK, chunk_log.FILE_BYTES = 10_000, 50_000
    root, chance = Path(sys.argv[1]), random.Random(6)
    # Loads all that the children need. Its pool of threads is of another size than theirs.
    sweep.run(small(), out=root / "warm", workers=1, report=False).close()
    calls, killed = count_calls(root / "count"), {}
    for folder, stage in zip(sorted(root.glob("trial*")), STAGES * 2, strict=True):
        if kill_at(folder, any(folder.iterdir()), stage, int(0.9 * chance.random() * calls[stage])):
            killed[folder.name] = stage
    print(json.dumps(killed))
