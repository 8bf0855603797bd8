"""Learn a proposal from populations that move in the posterior, one for each separate mode.

A proposal that is thin in a tail is seldom caught, as chains seldom get there. So half of each
population aims wider than the posterior, with the likelihood to a power below 1.
"""

import math
from itertools import compress

import numpy as np

from episweep_kernels.symbolic.arrays import Floats
from sweep.fitting.chains import CHAINS
from sweep.fitting.clusters import clusters
from sweep.fitting.landmarks import Landmarks, ridges, seeds
from sweep.fitting.mixture import log_sum
from sweep.fitting.population import Population, Target, independent_move, joined, local_move
from sweep.fitting.proposal import Cloud, Proposal, halves
from sweep.fitting.scales import prior_draws
from sweep.fitting.tempering import resampled, tempered

_MEMBERS_A_NAME, _FEWEST_MEMBERS, _MOST_MEMBERS = 300, 800, 6000
_POSSIBLE_A_NAME = 10  # draws of the prior with a likelihood, below which tempering cannot start
_SEEDED_MODES = 4  # a population's worth of seeds is for this many modes, or for all of them
_AT_LANDMARKS = 0.03  # the proposal's share for the modes and ridges
_EVEN_SHARE = 0.15  # of the proposal is spread evenly over the clouds, whatever their masses
_NEGLIGIBLE = 1e-6  # a cloud's share of the posterior
_SNAPSHOTS = 8  # of a population, to which its cloud is fitted
_MOVES_A_FIT = 4
_MOVES_FOR_HALVES, _MASS_FOR_HALVES = 6, 0.01  # an easy or a slight mode does not repay them
_FULL_ISLANDS = 2  # more than these share the members of this many
_WEIGHED = 2  # draws for each member, which weigh the islands


class _Island:
    """The population of one mode, which moves with a cloud of its own."""

    def __init__(
        self, members: Population, size: int, heat: float, random: np.random.Generator
    ) -> None:
        self.cloud = Cloud(members.points, random)
        wide = members.take(np.resize(random.permutation(len(members.points)), size))
        self.population = joined(resampled(wide, 1 - heat, random), wide)
        self.powers = np.repeat([1.0, heat], size)
        self.visited = members

    def move(self, target: Target, moves: int, random: np.random.Generator) -> None:
        snapshots, population = [], self.population
        for move in range(1, moves + 1):
            proposal = Proposal([self.cloud], [1])
            population, _ = independent_move(target, population, self.powers, proposal, random)
            population = local_move(target, population, self.powers, proposal, random)
            snapshots.append(population)
            if move % _MOVES_A_FIT == 0 or move == moves:
                recent = snapshots[len(snapshots) // 3 :]
                self.visited = joined(*recent[:: -math.ceil(len(recent) / _SNAPSHOTS)])
                self.cloud = Cloud(self.visited.points, random)
        self.population = population


class Learner:
    """It starts from the prior by tempering, and from the `modes` that optimising found."""

    def __init__(
        self, target: Target, modes: Landmarks, most_runs: int, random: np.random.Generator
    ) -> None:
        self._target, self._landmarks, self._random = target, modes, random
        priors = target.likelihood.fit.priors
        names = len(priors)
        self._size = size = int(np.clip(_MEMBERS_A_NAME * names, _FEWEST_MEMBERS, _MOST_MEMBERS))
        self._heat = 1 / (1 + 1 / math.sqrt(max(names, 4)))  # the two halves still overlap well
        target.likelihood.workers.begin("tempering")
        self._known = seeds(target, modes, size // max(len(modes.main), _SEEDED_MODES), random)
        rough = Target(target.likelihood.rough)
        drawn = rough(target.scale.points(prior_draws(priors, size, random)))
        if np.isfinite(drawn.log_likelihood).sum() >= _POSSIBLE_A_NAME * names:
            warm = target(tempered(rough, drawn, self._heat, most_runs, random).points)
            self._known = joined(self._known, warm.take(np.isfinite(warm.log_likelihood)))
        self._islands: list[_Island] = []

    def cost(self, moves: int) -> int:
        """The most runs that these moves can take."""
        return 4 * self._size * moves * min(len(self._islands), _FULL_ISLANDS)

    def learn(self, moves: int) -> tuple[Proposal, Population]:
        """A proposal, and points from the posterior for the chains to start at."""
        random, parts = self._random, clusters(self._known.points)
        size = self._size * _FULL_ISLANDS // max(len(parts), _FULL_ISLANDS)
        self._islands = [_Island(self._known.take(p), size, self._heat, random) for p in parts]
        self._target.likelihood.workers.begin("learning", self.cost(moves))
        for island in self._islands:
            island.move(self._target, moves, random)
        masses = self._masses()
        self._islands = list(compress(self._islands, masses > _NEGLIGIBLE))
        masses = masses[masses > _NEGLIGIBLE] / masses[masses > _NEGLIGIBLE].sum()
        self._known = joined(*(island.visited for island in self._islands))
        counts = zip(self._islands, random.multinomial(CHAINS, masses), strict=True)
        starts = joined(*(each.population.take(random.choice(size, n)) for each, n in counts))
        clouds, shares = [], []
        for island, mass in zip(self._islands, masses, strict=True):
            is_cut = moves >= _MOVES_FOR_HALVES and mass > _MASS_FOR_HALVES
            own = [island.cloud, *(halves(island.visited.points, random) if is_cut else ())]
            clouds += own
            shares += [((1 - _EVEN_SHARE) * mass + _EVEN_SHARE / len(masses)) / len(own)] * len(own)
        return Proposal([*clouds, self._landmarks.mixture], [*shares, _AT_LANDMARKS]), starts

    def _masses(self) -> Floats:
        """Each island's share of the posterior, by importance sampling."""
        if len(self._islands) == 1:
            return np.ones(1)
        proposal = Proposal([island.cloud for island in self._islands], np.ones(len(self._islands)))
        drawn = self._target(proposal.draw(_WEIGHED * self._size, self._random))
        parts = proposal.log_parts(drawn.points)
        weights = np.nan_to_num(drawn.log_target() - log_sum(parts), nan=-np.inf, neginf=-np.inf)
        nearest = np.nan_to_num(parts, nan=-np.inf).argmax(axis=0)
        masses = np.bincount(nearest, np.exp(weights - weights.max()), len(self._islands))
        shares: Floats = masses / masses.sum() if masses.sum() > 0 else np.ones(len(masses))
        return shares

    def follow_ridges(self) -> None:
        """Spread seeds along the ridges. An easy posterior does not need this."""
        self._target.likelihood.workers.begin("following ridges")
        self._landmarks = marks = ridges(self._target, self._landmarks)
        each = math.ceil(len(self._known.points) / 2 / len(marks.main))
        self._known = joined(self._known, seeds(self._target, marks, each, self._random))

    def hear_from(self, draws: Population) -> None:
        """Take in the chains' draws: where they stuck, the proposal was too thin."""
        chosen = self._random.choice(len(draws.points), len(self._known.points) // 4)
        self._known = joined(self._known, draws.take(chosen))
