"""What a whole trace turns out to hold, and what in that suggests that it was misread."""

import math
from collections.abc import Iterable, Iterator

from .trace_file import Timed


class Census:
    """An object's size is the largest that a row states, since a broken transfer logs less."""

    def __init__(self, most_clients: float = math.inf) -> None:
        self.sizes: dict[str, int | None] = {}
        self.clients: set[str] = set()
        self._most_clients = most_clients
        self._changed: set[str] = set()

    def add(self, requests: Iterable[Timed]) -> None:
        sizes, clients = self.sizes, self.clients
        counting = len(clients) < self._most_clients
        for _, (_, _, name, _, size, _, client, _) in requests:
            known = sizes.setdefault(name, size)
            if size != known and size is not None:
                if known is not None:
                    self._changed.add(name)
                sizes[name] = max(size, known or 0)
            if counting and client:
                clients.add(client)
                counting = len(clients) < self._most_clients

    def notices(self, requests: int, by_client: bool) -> Iterator[str]:
        """`by_client` says whether the client decides where a request enters."""
        if self._changed:
            yield f"{len(self._changed):,} objects change size; the largest size of each is used"
        unsized = sum(size is None for size in self.sizes.values())
        if 0 < unsized < len(self.sizes):
            yield f"{unsized:,} objects have no size; they take the catalog's, or workload.size"
        if len(self.sizes) == requests > 1:
            yield (
                "no name repeats, so no request can hit; check that names such as "
                f"{next(iter(self.sizes))!r:.80} really are the names of objects"
            )
        if by_client and len(self.clients) == 1 < requests:
            yield (
                f"one client, {min(self.clients)!r:.80}, makes every request, so all enter at "
                "one node; it may be a proxy"
            )
        if cut := sum(name.endswith("?") for name in self.sizes):
            yield (
                f"{cut:,} names end in '?', and seem to have lost their query, so different "
                "objects may count as one; Squid removes queries unless strip_query_terms is off"
            )
