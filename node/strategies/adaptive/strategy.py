"""Adaptive's hooks. Gains, worths and prices are all in grains per MB of the object."""

from __future__ import annotations

import itertools
import math
from typing import TYPE_CHECKING, Any

from ....protocol.framing import decode_note, encode
from ....protocol.messages import Head, Info, Reason, Steer
from ....scenario.config.errors import InputError
from ....scenario.config.units import Positive
from ...core.face import Face
from ...core.node import Node
from ...core.reader import Reader
from ...core.status import LISTED
from ...core.transfer import Transfer
from ...routing.shortest_paths import GRAIN, grains
from ...store.store import Copy
from .. import Strategy, StrategyOptions
from .._shared.candidates import Candidate, Candidates
from .book import Book
from .floors import Floors, Ranking
from .history import History
from .holders import Holders
from .memory import Memory
from .messages import (
    Ask,
    Counts,
    Decline,
    Gift,
    Handover,
    Load,
    News,
    Offer,
    Report,
    pack_counts,
    pack_worth,
    unpack_counts,
)

if TYPE_CHECKING:
    from ....scenario.loading import Scenario

# An object is weighed just after a request for it, when its counts overstate its rate. So this
# much of the request in hand is left out.
_DISCOUNT = 0.25
# A newcomer must be worth this many times what leaves for it. Counts are noisy, so a swap of near
# equals saves nothing, and its news costs bytes.
_MARGIN = 1.75


class AdaptiveOptions(StrategyOptions, frozen=True, kw_only=True):
    memory: Positive = 16.0  # the longest: in bytes served, as a multiple of all caches' capacity


class Adaptive(Strategy):
    Options = AdaptiveOptions
    messages = (Offer, Decline, Handover, News, Load)

    def __init__(self, node: Node, options: AdaptiveOptions) -> None:
        super().__init__(node, options)
        self.memory = Memory(node, options.memory)
        self.history = History(node.config.limits.objects)
        self.holders = Holders(node)
        self.floors = Floors(node)
        self.ranking = Ranking(node, self.memory, self._worth_of_copy)
        self.books = node.table()  # of this origin's objects; a copy's book is its `state`
        self._candidates = Candidates(node)
        self._boots: dict[str, int] = {}
        self._evicted: list[str] | None = None  # while room is made, for one piece of news

    @classmethod
    def provision(cls, options: AdaptiveOptions, scenario: Scenario) -> dict[str, Any]:
        if scenario.prices:
            raise InputError("adaptive learns one price for each node, so it cannot use `prices`")
        return {}

    # At an access node

    def request(self, reader: Reader) -> None:
        node, name = self.node, reader.name
        if reader.state and reader.failure and reader.failure[0] == Reason.NOT_HELD:
            node.counters["stale_pointers"] += 1
            self.holders.remove(name, reader.state)
        holder = reader.state = self._pointer(name)
        if reader.steps is not None:
            reader.explain(f"the nearest holder that it knows of is {holder or 'the origin'}")
        reader.proceed(Steer(holder) if holder else None, encode(self._ask(reader)))

    def _ask(self, reader: Reader) -> Ask:
        recency = None if reader.attempt else self.history.add(reader.name, self.memory.elapsed)
        return Ask(self.node.name, recency)

    def _pointer(self, name: str) -> str | None:
        """The nearest holder, unless that is the origin."""
        if not (others := self.holders.of(name)):
            return None
        nearest = self.holders.nearest(self.node.name, self.holders.sources(name))
        return nearest if nearest in others else None

    # At a holder

    def serve(self, reader: Reader, info: Info) -> bytes:
        node, name = self.node, reader.name
        if not (reader.note or reader.at_access) or not reader.whole:
            return b""
        ask = self._ask(reader) if reader.at_access else decode_note(reader.note, Ask)
        asker = ask.asker
        storable = info.shared and info.max_age != 0 and info.size <= self.memory.largest_cache
        if not storable or asker not in node.routes or (book := self._book(name)) is None:
            return b""
        gains = book.count(asker, self._candidates, node.name, self.holders.of(name))
        self.ranking.changed(name)
        if report := self.memory.serve(info.size, ask.recency):
            # A gift would race with this, and the outcome would differ between back ends.
            self._advance(report)
            self.holders.spread_load(Load(node.name, self.ranking.room(), report))
            return b""
        if (best := self._best(asker, gains, info.size)) is None:
            return b""
        reader.explain(f"{best.name} is offered a copy, for a gain of {gains[best.name] / GRAIN:g}")
        rows = ((other, self._candidates.distances[other]) for other in book.counts)
        moving = [v for v, row in rows if row.get(best.name, math.inf) < row.get(node.name, 0)]
        counts = pack_counts(book.take(moving))
        if best.on_path:
            return encode(Gift(best.name, node.name, asker, counts))
        node.route(Offer(best.name, node.name, 0, name, info.size, asker, counts))
        return b""

    def share(self, reader: Reader, note: bytes) -> bytes:
        return b""

    def _best(self, asker: str, gains: dict[str, float], size: int) -> Candidate | None:
        best, most = None, 0.0
        for candidate in self._candidates[asker]:
            cache, saving, price, _ = candidate
            surplus = gains[cache] - _DISCOUNT * saving - price
            if surplus > most:
                surplus -= _MARGIN * self.floors.loss(cache, size)
                if surplus > most:
                    best, most = candidate, surplus
        return best

    def _book(self, name: str) -> Book | None:
        if copy := self._copy(name):
            return copy.state
        if self.node.is_origin(name):
            return self.books.use(name, lambda: Book(self.memory))
        return None

    def _copy(self, name: str) -> Copy | None:
        """Unlike `Store.claim`, this does not drop a copy that has just become stale."""
        return self.node.store.copies.get(name) or self.node.store.reserved.get(name)

    def _add_counts(self, name: str, counts: Counts) -> None:
        if book := self._book(name):
            book.add(self._known(counts))
            self.ranking.changed(name)

    def _known(self, counts: Counts) -> dict[str, float]:
        return unpack_counts({v: count for v, count in counts.items() if v in self.node.routes})

    def _worth(self, counts: dict[str, float], sources: tuple[str, ...]) -> float:
        """What these requests would cost more if they went to the nearest of `sources`."""
        worth, here = 0.0, self.node.name
        for asker, count in counts.items():
            row = self._candidates.distances[asker]
            if here in row:
                farthest = next(reversed(row.values()))  # stands in for what cannot be reached
                second = min([row.get(source, farthest) for source in sources], default=farthest)
                worth += count * max(second - row[here], 0)
        return worth

    def _worth_of_copy(self, copy: Copy) -> float:
        return self._worth(copy.state.counts, self.holders.sources(copy.name))

    # At a node that is offered a copy

    def data(self, transfer: Transfer, head: Head) -> bytes:
        if not head.note:
            return b""
        gift = decode_note(head.note, Gift)
        if gift.to != self.node.name:
            return b"" if transfer.readers and transfer.readers[0].at_access else head.note
        self._weigh(transfer.name, head.info.size, gift, transfer)
        return b""

    def delivered(self, message: Offer | Decline | Handover) -> None:
        node, name, sender = self.node, message.name, message.sender
        if sender not in node.routes or sender == node.name:
            return
        if isinstance(message, Offer):
            gift = Gift(node.name, sender, message.asker, message.counts)
            self._weigh(name, message.size, gift, None)
            return
        if isinstance(message, Decline):
            self.floors.declined(message)
        self._add_counts(name, message.counts)

    def _weigh(self, name: str, size: int, gift: Gift, passing: Transfer | None) -> None:
        """The holder's floors may be stale, and it may not know of every copy. So decide here."""
        node = self.node
        if node.is_origin(name):
            return
        if node.store.claim(name):  # the asker had not heard of it
            self._add_counts(name, gift.counts)
            self._announce(name, [])
            return
        counts = self._known(gift.counts)
        if gift.asker in counts:
            counts[gift.asker] = max(counts[gift.asker] - _DISCOUNT, 0.0)
        worth = self._worth(counts, (gift.holder, *self.holders.sources(name)))
        worth -= grains(node.price(name)) + (0 if passing else node.routes[gift.holder].grains)
        part = node.store.partition_for(name, passing.service_class if passing else 1)
        victims, loss = self.ranking.victims(size, part)
        if worth > _MARGIN * loss:
            evicted = self._evict(victims)
            kept = passing.keep(evict=False) if passing else node.fill(name, size, gift.holder)
            copy = node.store.reserved.get(name) if kept else None
            if copy is not None:
                copy.state = Book(self.memory)
                self._add_counts(name, gift.counts)
            # The news need not wait for the data: an interest that comes first joins its transfer.
            self._announce(name if copy else None, evicted)
            if copy is not None:
                return
        # Where reservations are in the way, that will soon pass: only offers no better are put off.
        level = pack_worth(max(worth, 0.0) / _MARGIN if loss == math.inf else loss)
        room = self.ranking.room()
        node.route(Decline(gift.holder, node.name, 0, name, gift.counts, room, size, level))

    def _evict(self, victims: list[Copy]) -> list[str]:
        """Return their names, which the caller must announce."""
        evicted = self._evicted = []
        for victim in victims:
            self.node.store.evict(victim)
        self._evicted = None
        return evicted

    def stored(self, copy: Copy) -> None:
        self.ranking.changed(copy.name)

    def dropped(self, copy: Copy) -> None:
        """Its counts go to the holders that will now get those requests."""
        node, name = self.node, copy.name
        if copy.state is None:  # a fill that failed as it began, and was never announced
            return
        self.ranking.remove(name)
        sources, shares = self.holders.sources(name), dict[str | None, dict[str, float]]()
        for asker, count in copy.state.counts.items():
            shares.setdefault(self.holders.nearest(asker, sources), {})[asker] = count
        for heir, share in shares.items():
            if heir is not None and (counts := pack_counts(share)):
                node.route(Handover(heir, node.name, 0, name, counts))
        if self._evicted is None:
            self._announce(None, [name])
        else:
            self._evicted.append(name)

    # The news

    def _announce(self, added: str | None, dropped: list[str]) -> None:
        self.holders.spread_news(News(self.node.name, self.ranking.room(), added, dropped))

    def receive(self, face: Face, message: News | Load) -> None:
        holder = message.holder
        if holder not in self.node.routes or holder == self.node.name:
            return
        onward = self.holders.from_parent(face, holder)
        if isinstance(message, News):
            for name in message.dropped:
                self.holders.remove(name, holder)
                self._holders_changed(name)
            if message.added:
                self.holders.add(message.added, holder)
                self._holders_changed(message.added)
            if onward:
                self.holders.spread_news(message)
        elif onward:
            self._advance(message.report)
            self.floors.forget(holder)  # or one decline would keep large objects away for too long
            self.holders.spread_load(message)
        self.floors.hear(holder, message.room)

    def _holders_changed(self, name: str) -> None:
        copy = self._copy(name)
        if book := copy.state if copy else self.books.get(name):
            book.holders_changed()
            self.ranking.changed(name)

    def _advance(self, report: Report) -> None:
        before = self.memory.age
        self.memory.advance(report)
        self.floors.decay(self.memory.decay(before))
        self.node.gauges["memory_turnovers"] = self.memory.turnovers

    def routes_changed(self) -> None:
        node = self.node
        self._candidates = Candidates(node)
        self.memory.routes_changed()
        self.holders.routes_changed()
        for other, advert in node.adverts.items():
            if self._boots.get(other, advert.boot) != advert.boot:  # its copies are gone
                self.floors.forget(other)
                for name in [name for name, row in self.holders.table.items() if other in row]:
                    self.holders.remove(name, other)
            self._boots[other] = advert.boot
        for name in node.store.copies:
            self.ranking.changed(name)

    def start(self) -> None:
        self.routes_changed()

    def status(self) -> dict[str, Any]:
        names = itertools.islice(reversed(self.holders.table), LISTED)
        copies = itertools.islice(reversed(self.node.store.copies.values()), LISTED)
        return {
            "holders": {name: self._pointer(name) or self.node.origin_of(name) for name in names},
            "worths": {copy.name: self._worth_of_copy(copy) / GRAIN for copy in copies},
        }
