"""The paper's test functions, each with a minimum of 0, on their customary domains."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from reefdispatch.arrays import Floats

DIMENSIONS = (10, 30, 50)
SCHWEFEL_DEPTH = 418.9828872724338


def rosenbrock(x: Floats) -> Floats:
    value: Floats = np.sum(100 * (x[:, :-1] ** 2 - x[:, 1:]) ** 2 + (x[:, :-1] - 1) ** 2, axis=1)
    return value


def schwefel(x: Floats) -> Floats:
    value: Floats = np.sum(SCHWEFEL_DEPTH - x * np.sin(np.sqrt(np.abs(x))), axis=1)
    return value


def griewank(x: Floats) -> Floats:
    ripples = np.prod(np.cos(x / np.sqrt(np.arange(1, x.shape[1] + 1))), axis=1)
    value: Floats = 1 + np.sum(x**2, axis=1) / 4000 - ripples
    return value


FUNCTIONS: dict[str, tuple[Callable[[Floats], Floats], float]] = {
    "rosenbrock": (rosenbrock, 30.0),
    "schwefel": (schwefel, 500.0),
    "griewank": (griewank, 600.0),
}


@dataclass(frozen=True)
class FunctionCase:
    function: str
    dimension: int

    @property
    def name(self) -> str:
        return f"{self.function}-{self.dimension}"

    def fitness(self, population: Floats) -> Floats:
        function, reach = FUNCTIONS[self.function]
        return function((2 * population - 1) * reach)


def function_cases() -> list[FunctionCase]:
    return [FunctionCase(name, dimension) for name in FUNCTIONS for dimension in DIMENSIONS]
