"""Requests whose popularity follows Zipf's law, or Mandelbrot's form of it."""

import bisect
import itertools
import math
import statistics
from array import array
from collections.abc import Iterator, Mapping, Sequence

from ..config.errors import InputError
from ..config.seeds import stream
from .catalog import Listing
from .workload import DEFAULT_RATE, MovingTable, Request, Workload, ZipfTable

# Objects start to appear this many half-lives before the run, so that it opens in a steady state.
_HEAD_START = 5


class _Steady:
    """Objects, by their number, with weights that never change."""

    def __init__(self, weights: Sequence[float]) -> None:
        self._weights = weights
        self._bounds = array("d", itertools.accumulate(weights))

    def pick(self, draw: float, time: float) -> int:
        return bisect.bisect_left(self._bounds, draw * self._bounds[-1])

    def shares(self) -> list[float]:
        return [weight / self._bounds[-1] for weight in self._weights]


class _Fading:
    """Each object's weight is 0 until its birth, and then halves with each half-life.

    All fade alike, so the odds among those born change only at a birth. A later birth is then the
    same as a larger weight, which is kept as a logarithm because it soon overflows.
    """

    def __init__(
        self, weights: Sequence[float], births: list[float], half_life: float, duration: float
    ) -> None:
        self._order = sorted(range(len(births)), key=births.__getitem__)
        self._births = array("d", (births[number] for number in self._order))
        self._logs = array(
            "d",
            (
                math.log(max(weights[number], 1e-300)) + math.log(2) * births[number] / half_life
                for number in self._order
            ),
        )
        self._bounds = array("d", itertools.accumulate(self._logs, _add_logs))
        self._duration = duration

    def pick(self, draw: float, time: float) -> int:
        last = bisect.bisect_right(self._births, time) - 1
        bound = self._bounds[last] + math.log1p(-draw)
        return self._order[bisect.bisect_left(self._bounds, bound, hi=last)]

    def shares(self) -> list[float]:
        """Averaged over the run."""
        shares, end = [0.0] * len(self._order), self._duration
        since = -math.inf  # log of the integral of 1 / total weight, from this birth to the end
        for place in reversed(range(len(shares))):
            start = max(0.0, self._births[place])
            if end > start:
                since = _add_logs(since, math.log(end - start) - self._bounds[place])
            shares[self._order[place]] = math.exp(self._logs[place] + since) / self._duration
            end = start
        return shares


def _add_logs(a: float, b: float) -> float:
    return max(a, b) + math.log1p(math.exp(-abs(a - b)))


class ZipfWorkload(Workload):
    """Objects are the catalog's, most popular first, or else c0, c1 and so on."""

    def prepare(self, zipf: ZipfTable, listed: dict[str, Listing]) -> None:
        for name in listed or (f"c{rank}" for rank in range(zipf.contents)):
            default = self.item_for(name)
            self.catalog[name] = listed[name].over(default) if listed else default
        self._names = list(self.catalog)
        self.consulted.add("rate")
        self.count, self._moving = zipf.requests, zipf.moving
        self.duration = zipf.requests / (self.table.rate or DEFAULT_RATE)
        self.access_nodes = set(self.clients)
        self._weights = self._client_weights(zipf.weights)
        # Over the first rank's, so that they cannot all underflow.
        ranks = ((rank + zipf.q) / (1 + zipf.q) for rank in range(1, len(self._names) + 1))
        weights = array("d", (rank**-zipf.alpha for rank in ranks))
        births = self._births(zipf.half_life) if zipf.half_life else []

        def popularity(own: Sequence[float]) -> _Steady | _Fading:
            return (
                _Fading(own, births, zipf.half_life, self.duration)
                if zipf.half_life
                else _Steady(own)
            )

        if zipf.ranking == "shared":
            self._popularity = dict.fromkeys(self.clients, popularity(weights))
        else:
            rows = self._split(weights) if zipf.ranking == "split" else self._shuffled(weights)
            self._popularity = {node: popularity(own) for node, own in rows.items()}

    def _shuffled(self, weights: Sequence[float]) -> Mapping[str, Sequence[float]]:
        rows = {node: array("d", weights) for node in self.clients}
        for node, own in rows.items():
            stream(self.seed, "ranking", node).shuffle(own)
        return rows

    def _split(self, weights: Sequence[float]) -> Mapping[str, Sequence[float]]:
        """Divides each object's weight among the nodes at random. Their own weights follow."""
        rows, draws = {node: array("d") for node in self.clients}, stream(self.seed, "split")
        for weight in weights:
            parts = [own * (1 - draws.random()) for own in self._weights.values()]
            total = sum(parts)
            for row, part in zip(rows.values(), parts, strict=True):
                row.append(weight * part / total)
        self._weights = self._client_weights({node: sum(row) for node, row in rows.items()})
        return rows

    def _client_weights(self, given: dict[str, float] | None) -> dict[str, float]:
        """Each node's requests, as a multiple of an even share."""
        if given is None:
            return dict.fromkeys(self.clients, 1.0)
        for node in sorted(given.keys() ^ set(self.clients)):
            problem = "is not one of the clients" if node in given else "is a client with no weight"
            raise InputError(f"{node!r} {problem}", "weights")
        mean = statistics.fmean(given.values())
        return {node: given[node] / mean for node in self.clients}

    def _births(self, half_life: float) -> list[float]:
        draws, earliest = stream(self.seed, "births"), -_HEAD_START * half_life
        births = [draws.uniform(earliest, self.duration) for _ in self._names]
        first = births.index(min(births))
        births[first] = min(births[first], 0.0)  # the first request needs an object
        return births

    def requests(self) -> Iterator[Request]:
        objects, nodes = stream(self.seed, "objects"), stream(self.seed, "clients")
        moving = self._moving
        only = self.clients[0] if len(self.clients) == 1 else None
        even = len(set(self._weights.values())) == 1
        bounds = list(itertools.accumulate(self._weights.values()))
        for number, time in zip(range(self.count), self.times(), strict=False):
            if even:  # `choices` would give a seed other requests than stored results have
                node = only or nodes.choice(self.clients)
            else:
                (node,) = nodes.choices(self.clients, cum_weights=bounds)
            if moving and nodes.random() < moving.share:
                node = self.clients[int(time / moving.every + 1e-9) % len(self.clients)]
            name = self._names[self._popularity[node].pick(objects.random(), time)]
            yield Request(number, time, node, name, self.catalog[name].size)

    def rates(self) -> dict[str, dict[str, float]]:
        each = self.count / self.duration / len(self.clients)
        rows = {
            popularity: {
                name: each * share
                for name, share in zip(self._names, popularity.shares(), strict=True)
            }
            for popularity in set(self._popularity.values())
        }
        rates = {node: rows[popularity] for node, popularity in self._popularity.items()}
        weights = self._with_turns(self._moving) if self._moving else self._weights
        return {
            node: row if weights[node] == 1 else {n: weights[node] * r for n, r in row.items()}
            for node, row in rates.items()
        }

    def _with_turns(self, moving: MovingTable) -> dict[str, float]:
        """Each node's requests over the whole run, as a multiple of an even share."""
        count = len(self.clients)
        weights = {node: (1 - moving.share) * own for node, own in self._weights.items()}
        rounds, rest = divmod(self.duration, count * moving.every)
        for turn, node in enumerate(self.clients):
            stay = rounds * moving.every + min(max(rest - turn * moving.every, 0), moving.every)
            weights[node] += moving.share * count * stay / self.duration
        return weights
