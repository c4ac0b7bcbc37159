"""Stands in for the workload of a scenario that has none."""

from collections.abc import Iterator

from .workload import Request, Workload, WorkloadTable, ZipfTable


class NoWorkload(Workload):
    def __init__(self, seed: int) -> None:
        super().__init__(WorkloadTable(zipf=ZipfTable()), seed, [], [])

    def requests(self) -> Iterator[Request]:
        return iter(())

    def rates(self) -> dict[str, dict[str, float]]:
        return {}
