"""Exponential decay with a weight for each class, from the Analytic Hierarchy Process."""

import math

from ...scenario.config.errors import InputError
from ...scenario.config.units import Positive
from ..core.node import Node
from . import of_class
from .exd import Exd, ExdOptions

_PAPERS_WEIGHTS = [0.58, 0.28, 0.10, 0.04]
_RECIPROCAL_SLACK = 0.05  # lets 0.33 stand for a third
_ITERATIONS = 200


class ExdAhpOptions(ExdOptions, frozen=True, kw_only=True):
    weights: list[Positive] | None = None
    comparisons: list[list[Positive]] | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.weights == []:
            raise InputError("give a weight for each class", "weights")
        if (matrix := self.comparisons) is None:
            return
        if self.weights is not None:
            raise InputError("give either weights or comparisons")
        if not matrix or any(len(row) != len(matrix) for row in matrix):
            raise InputError("it needs a row and a column for each class", "comparisons")
        for i, row in enumerate(matrix):
            for j, value in enumerate(row):
                if abs(value * matrix[j][i] - 1) > _RECIPROCAL_SLACK:
                    problem = f"{value:g} is not the reciprocal of [{j}][{i}], {matrix[j][i]:g}"
                    raise InputError(problem, f"comparisons[{i}][{j}]")


def priorities(matrix: list[list[float]]) -> list[float]:
    """The principal eigenvector, by power iteration, scaled to sum to 1."""
    weights = [1.0] * len(matrix)
    for _ in range(_ITERATIONS):
        products = [sum(a * w for a, w in zip(row, weights, strict=True)) for row in matrix]
        total = math.fsum(products)
        weights = [product / total for product in products]
    return weights


class ExdAhp(Exd):
    Options = ExdAhpOptions

    def __init__(self, node: Node, options: ExdAhpOptions) -> None:
        super().__init__(node, options)
        self._weights = options.weights or _PAPERS_WEIGHTS
        if options.comparisons is not None:
            self._weights = priorities(options.comparisons)
            for number, weight in enumerate(self._weights, start=1):
                node.gauges[f"class_{number}_weight"] = weight

    def weight(self, service_class: int) -> float:
        return of_class(self.node.counters, self._weights, service_class)
