"""Gives each request of a workload a service class."""

import bisect
import itertools
from collections import Counter
from collections.abc import Iterator

from ..config.errors import InputError
from ..config.seeds import stream
from .class_mix import ClassesTable
from .workload import Request, Workload


class ServiceClassWorkload(Workload):
    """With `objects = "own"`, the catalog is dealt out to the classes like cards.

    A request then goes to its class's object from the same round of the deal as the one drawn.
    """

    def __init__(self, plain: Workload, classes: ClassesTable) -> None:
        vars(self).update(vars(plain))
        self._plain, self._classes = plain, classes
        if classes.objects == "own" and (self.table.trace is not None or self.table.crowds):
            problem = '"own" needs zipf without crowds, since a trace or a crowd names its objects'
            raise InputError(problem, "workload.classes.objects")
        if classes.objects == "own" and len(self.catalog) < len(classes.mix):
            raise InputError("there are fewer objects than classes", "workload.classes.objects")

    def requests(self) -> Iterator[Request]:
        classes, draws = self._classes, stream(self.seed, "classes")
        starts = [shift.at for shift in classes.shifts]
        mixes = [classes.mix, *(shift.mix for shift in classes.shifts)]
        bounds = [list(itertools.accumulate(mix)) for mix in mixes]
        names = list(self.catalog) if classes.objects == "own" else []
        places, count = {name: place for place, name in enumerate(names)}, len(classes.mix)
        for request in self._plain.requests():
            current = bounds[bisect.bisect_right(starts, request.time)]
            (index,) = draws.choices(range(count), cum_weights=current)
            name = request.name
            if names:
                place = places[name] // count * count + index
                name = names[place if place < len(names) else place - count]
            yield request._replace(name=name, size=self.catalog[name].size, service_class=index + 1)

    def rates(self) -> dict[str, dict[str, float]]:
        rates = self._plain.rates()
        if self._classes.objects == "shared":
            return rates
        each = sum(sum(row.values()) for row in rates.values()) / self.count
        counted: dict[str, dict[str, float]] = {}
        for (node, name), count in Counter((r.node, r.name) for r in self.requests()).items():
            counted.setdefault(node, {})[name] = count * each
        return counted
