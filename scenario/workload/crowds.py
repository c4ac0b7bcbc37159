"""Flash crowds: bursts of requests for one object, on top of another workload."""

import heapq
from collections.abc import Iterator

from ..config.errors import InputError, unknown
from ..config.seeds import stream
from .workload import CrowdTable, Request, Workload


class CrowdedWorkload(Workload):
    def __init__(self, base: Workload) -> None:
        super().__init__(base.table, base.seed, base.origins, base.clients)
        self._base = base
        self.catalog, self.access_nodes = dict(base.catalog), set(base.access_nodes)
        self.count, self.start, self.duration = base.count, base.start, base.duration
        self._crowds: list[tuple[CrowdTable, str, list[str]]] = []
        for index, crowd in enumerate(base.table.crowds):
            key = f"workload.crowds[{index}]"
            if crowd.at + crowd.duration > base.duration * (1 + 1e-9):
                raise InputError(
                    f"it ends after the workload, which lasts {base.duration:g} s", key
                )
            name = crowd.name or f"crowd{index}"
            if name not in base.catalog:
                if crowd.name:
                    raise unknown("object", name, base.catalog, f"{key}.name")
                self.catalog[name] = self.item_for(name)
            nodes = list(dict.fromkeys(crowd.clients or sorted(base.access_nodes)))
            self._crowds.append((crowd, name, nodes))
            self.access_nodes.update(nodes)
            self.count += crowd.requests

    def requests(self) -> Iterator[Request]:
        bursts = map(self._burst, range(len(self._crowds)))
        merged = heapq.merge(self._base.requests(), *bursts, key=lambda request: request.time)
        for number, request in enumerate(merged):
            yield Request(number, *request[1:])

    def _burst(self, index: int) -> Iterator[Request]:
        crowd, name, nodes = self._crowds[index]
        draws, size = stream(self.seed, "crowd", str(index)), self.catalog[name].size
        done = 0.0  # of its duration
        for number in range(crowd.requests):
            if self.table.arrivals == "even":
                done = number / crowd.requests
            else:  # the earliest of the uniform times that are left
                done += (1 - done) * (1 - draws.random() ** (1 / (crowd.requests - number)))
            time = self.start + crowd.at + done * crowd.duration
            yield Request(number, time, draws.choice(nodes), name, size)

    def rates(self) -> dict[str, dict[str, float]]:
        rates = {node: dict(row) for node, row in self._base.rates().items()}
        for crowd, name, nodes in self._crowds:
            for node in nodes:
                row = rates.setdefault(node, {})
                row[name] = row.get(name, 0.0) + crowd.requests / len(nodes) / self.duration
        return rates
