"""Peak times that lie at an end of the run, and so are not those of a peak."""

from collections.abc import Iterator, Mapping

from sweep.common.messages import percent
from sweep.experiment.experiment import Experiment
from sweep.results.elements import Element
from sweep.results.statistics import OutputStatistics, Statistics

NOTABLE_SHARE = 0.01  # of the runs: fewer are not worth a caution


def cut_off_peaks(experiment: Experiment, statistics: OutputStatistics) -> list[tuple[float, str]]:
    """For each output with peaks beyond t_end, the largest share of such runs, and a sentence."""
    found = []
    for t_end, elements in _peak_times(experiment, statistics):
        late = [(its.share_highest, k.name) for k, its in elements.items() if its.highest >= t_end]
        if late:
            share, worst = max(late)
            words = f"{worst} is t_end in {percent(share)} of the runs: their peak is still to come"
            found.append((share, words))
    return found


def peak_remarks(experiment: Experiment, statistics: OutputStatistics) -> list[str]:
    """Sentences on the runs that have no outbreak, and on the odd run whose peak is cut off."""
    found = []
    for _, elements in _peak_times(experiment, statistics):
        early = [(its.share_lowest, k.name) for k, its in elements.items() if its.lowest == 0]
        share, worst = max(early, default=(0, ""))
        if share > NOTABLE_SHARE:
            found.append(
                f"{worst} is 0 in {percent(share)} of the runs: they never rise above their start"
            )
    late = cut_off_peaks(experiment, statistics)
    return found + [words for share, words in late if share <= NOTABLE_SHARE]


def _peak_times(
    experiment: Experiment, statistics: OutputStatistics
) -> Iterator[tuple[float, Mapping[Element, Statistics]]]:
    for name, output in experiment.requested_outputs.items():
        if output.elements[0].op == "peak_time" and experiment.solver and name in statistics:
            yield experiment.solver.t_end, statistics[name]
