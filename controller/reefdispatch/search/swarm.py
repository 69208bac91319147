"""Particle swarms: the standard one (PSO), and Miranda's evolutionary one (EPSO)."""

import numpy as np
from numpy.random import Generator

from reefdispatch.arrays import Floats
from reefdispatch.search.optimiser import POPULATION, Origin

# Clerc and Kennedy's constriction coefficients.
INERTIA = 0.7298
ATTRACTION = 1.49618

MUTATION_RATE = 0.8
COMMUNICATION_RATE = 0.8
TOURNAMENT_LUCK = 0.2  # The chance that the worse of two offspring survives.
# Inertia, memory, cooperation and blur. Selection is short-sighted: with wider ranges it breeds
# particles that only rush to the best, and the swarm collapses.
SMALLEST_WEIGHTS = np.array([0.5, 1.0, 0.3, 1e-9]).reshape(4, 1, 1)
LARGEST_WEIGHTS = np.array([0.9, 2.0, 1.5, 0.01]).reshape(4, 1, 1)


class _Particles:
    """Positions and velocities, and the best place that each particle has been."""

    def __init__(self, positions: Floats) -> None:
        self.positions = positions
        self.velocities = np.zeros_like(positions)
        self.memory = positions.copy()
        self.memory_fitness = np.full(len(positions), np.inf)

    @property
    def evaluated(self) -> bool:
        return bool(self.memory_fitness[0] < np.inf)

    @property
    def best(self) -> Floats:
        best: Floats = self.memory[self.memory_fitness.argmin()]
        return best

    def moved(self, velocities: Floats) -> tuple[Floats, Floats]:
        """New positions and velocities. A particle stops at a wall, and turns back from it."""
        free = self.positions + velocities
        positions = free.clip(0.0, 1.0)
        return positions, np.where(positions == free, velocities, -0.5 * velocities)

    def remember(self, positions: Floats, fitness: Floats) -> None:
        better = fitness < self.memory_fitness
        self.memory[better] = positions[better]
        self.memory_fitness[better] = fitness[better]


class ParticleSwarm:
    def __init__(self, origin: Origin, rng: Generator) -> None:
        self._rng = rng
        self._swarm = _Particles(origin.rows)

    def ask(self) -> Floats:
        swarm = self._swarm
        if swarm.evaluated:
            # v ← w·v + c·r₁·(memory − x) + c·r₂·(best − x)
            own, social = ATTRACTION * self._rng.random((2, *swarm.positions.shape))
            swarm.positions, swarm.velocities = swarm.moved(
                INERTIA * swarm.velocities
                + own * (swarm.memory - swarm.positions)
                + social * (swarm.best - swarm.positions)
            )
        return swarm.positions

    def tell(self, fitness: Floats) -> None:
        self._swarm.remember(self._swarm.positions, fitness)

    def source(self, row: int) -> str:
        return "PSO"


class EvolutionarySwarm:
    """Each particle moves twice, once with mutated weights, and one of the two survives."""

    def __init__(self, origin: Origin, rng: Generator) -> None:
        self._rng = rng
        self._swarm = _Particles(origin.rows)
        # Axes: original or replica; which weight; particle; component.
        self._weights = rng.uniform(SMALLEST_WEIGHTS, LARGEST_WEIGHTS, (2, 4, POPULATION, 1))
        self._offspring = self._velocities = np.empty((2, *origin.rows.shape))

    def ask(self) -> Floats:
        swarm, rng = self._swarm, self._rng
        if not swarm.evaluated:
            return swarm.positions
        # w* = w·logN(0, 1)^τ
        mutated = self._weights[0] * rng.lognormal(0, MUTATION_RATE, self._weights[0].shape)
        self._weights[1] = mutated.clip(SMALLEST_WEIGHTS, LARGEST_WEIGHTS)
        inertia, memory, cooperation, blur = self._weights.swapaxes(0, 1)
        # v ← w₁·v + w₂·(memory − x) + w₃·P·(best + w₄·N(0, 1) − x), P a random 0/1 diagonal
        target = swarm.best + blur * rng.standard_normal(self._offspring.shape)
        informed = rng.random(self._offspring.shape) < COMMUNICATION_RATE
        self._offspring, self._velocities = swarm.moved(
            inertia * swarm.velocities
            + memory * (swarm.memory - swarm.positions)
            + cooperation * informed * (target - swarm.positions)
        )
        return self._offspring.reshape(2 * POPULATION, -1)

    def tell(self, fitness: Floats) -> None:
        swarm = self._swarm
        if not swarm.evaluated:
            swarm.remember(swarm.positions, fitness)
            return
        pairs = fitness.reshape(2, POPULATION)
        for positions, their_fitness in zip(self._offspring, pairs, strict=True):
            swarm.remember(positions, their_fitness)
        survivor = pairs.argmin(axis=0) ^ (self._rng.random(POPULATION) < TOURNAMENT_LUCK)
        particle = np.arange(POPULATION)
        swarm.positions = self._offspring[survivor, particle]
        swarm.velocities = self._velocities[survivor, particle]
        self._weights[0] = self._weights[survivor, :, particle].swapaxes(0, 1)

    def source(self, row: int) -> str:
        return "EPSO"
