"""The sizes of chunks, and the timing pilot behind them."""

from types import SimpleNamespace

import pytest

from sweep.execution import chunking, pilot


def test_chunks_stay_short_when_runs_become_costly():
    pace = chunking.ChunkSizer(0.005, 0.25)
    for per_run in (1e-7, 1e-5, 1e-3):
        for _ in range(8):
            size = pace.size(1e9, 100_000)
            pace.record(size, size * per_run)
        assert size == pytest.approx(min(0.25 / per_run, 100_000), rel=0.25)
    assert pace.size(1e9, 3) == 3


def test_the_pilot_times_the_whole_design_and_not_the_compiler(monkeypatch):
    clock, stiff_is_compiled = [0.0], []

    class Runner:
        """Only the second half of the runs costs anything, and it needs a kernel of its own."""

        design, bytes_per_run = SimpleNamespace(runs=100_000, is_ordered=True), 50

        def __call__(self, indices):
            late = indices >= 50_000
            clock[0] += 2e-4 * late.sum() + 5 * (late.any() and not stiff_is_compiled)
            stiff_is_compiled.extend(indices[late])
            return {"status": late}

    monkeypatch.setattr(pilot, "time", SimpleNamespace(perf_counter=lambda: clock[0]))
    found = pilot.pilot(Runner(), 10**6, 0.5)
    assert found.seconds_per_run == pytest.approx(1e-4, rel=0.15)
    assert found.failed == pytest.approx(found.runs / 2, rel=0.1)
    assert clock[0] < 5 + 0.7
    assert pilot.typical_cost(Runner()) == pytest.approx(1e-4, rel=0.3)
