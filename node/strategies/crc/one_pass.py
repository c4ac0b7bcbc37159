"""CRC without the probe: the interest collects bids, and the holder decides for every node."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated

from msgspec import Meta

from ....protocol.framing import decode_note, encode
from ....protocol.messages import Amount, Count, Head, Info, Record
from ....scenario.config.units import MB
from ...core.reader import Reader
from ...core.transfer import Transfer
from .._shared.windows import Window
from .decision import cost, steps

if TYPE_CHECKING:
    from .strategy import Crc

_STEPS = 32  # of the load, in a bid
_LONGEST_NOTE = 60_000


class Room(Record, frozen=True):
    """What a cache's decision needs. Slots are those of its own clock."""

    capacity: Annotated[int, Meta(ge=1)]
    free: Count
    scale: Annotated[float, Meta(ge=0, le=1e100)]
    mu: Annotated[float, Meta(ge=1, le=1e100)]
    now: int
    promised: bytes  # an `Outline`, which the holder reads only if it must


class Outline(Record, frozen=True):
    promised: list[tuple[Count, Count]]  # expiries and their bytes


class Bid(Record, frozen=True):
    """An interest's note."""

    below: bytes  # the note that came with the interest
    expected: Amount  # 0 at a node that cannot store it anyway
    error: Amount
    on_tree: bool  # the next node up is the parent, so the header goes along
    energy: Amount  # these two are for the link below
    green: Amount
    room: Room | None  # none if the object is known not to fit


class Verdict(Record, frozen=True):
    header: Amount  # as it would have reached this node
    added: Amount  # to the header; above 0 if the node is to store it
    reward: Amount
    saving: Amount


class Ruling(Record, frozen=True):
    """Data's note. The last verdict is the receiver's."""

    window: Window
    verdicts: list[Verdict]


@dataclass(slots=True)
class _Passage:
    opener: Reader
    on_tree: bool
    saving: float | None = None  # from the holder down to here, once the verdict is in


class OnePass:
    def __init__(self, crc: Crc) -> None:
        self._crc = crc
        self._node = crc.node
        self._sizes = crc.node.table()  # of objects that have passed and were too large
        self._outline, self._outlined = b"", -1

    def bid(self, transfer: Transfer, reader: Reader, on_tree: bool) -> None:
        crc, store, name = self._crc, self._node.store, reader.name
        if not transfer.whole:
            transfer.note = b""
            return
        expected = crc.expectation.value(name) if store.capacity and not store.claim(name) else 0
        free = store.partition_for(name, transfer.service_class).free if expected else -1
        room = self._room(free) if self._sizes.get(name, 0) <= free else None
        below = reader.note if len(reader.note) < _LONGEST_NOTE else b""
        energy, green = crc.gain.terms(reader.face)
        bid = Bid(below, expected, crc.gain.error(name), on_tree, energy, green, room)
        transfer.note, transfer.state = encode(bid), _Passage(reader, on_tree)

    def judge(self, reader: Reader, info: Info, saving: float) -> bytes:
        """Decide for the nodes below, from the lowest up. `saving` is that of links above."""
        if reader.state is not None:
            return reader.state  # its source has changed, and its header counts only once
        crc, name, size = self._crc, reader.name, info.size
        window, end = crc.windows.get(name), crc.windows.end(name)
        if window is None or end is None or not info.shared:
            return b""
        bids, note, over_link = [], reader.note, crc.gain.over_link
        saving += crc.gain.saving(reader.face, size)
        while note:
            bid = decode_note(note, Bid)
            bids.append((bid, saving))
            note, saving = bid.below, saving + over_link(size / MB, bid.energy, bid.green)
        header, verdicts, slots = 0.0, [], end - crc.windows.now
        for bid, saving in reversed(bids):
            expected = bid.expected - header if header < bid.expected * (1 - 1e-9) else 0.0
            reward = expected * bid.error * saving
            stores = reward > 0 and bid.room and _worth(bid.room, size, reward, slots)
            verdicts.append(Verdict(header, expected if stores else 0, reward, saving))
            header = (header + expected if stores else header) if bid.on_tree else 0.0
        if header:
            crc.expectation.take(name, reader.face, header)
            crc.restore(name, -header)
        reader.state = encode(Ruling(window, verdicts))
        return reader.state

    def share(self, reader: Reader) -> bytes:
        """The holder never saw the bids of an interest that joined here."""
        transfer = reader.transfer
        passage: _Passage | None = transfer.state if transfer else None
        if transfer is None or passage is None or passage.saving is None:
            return b""
        held = self._node.store.claim(reader.name)
        return self.judge(reader, transfer.info, 0.0 if held else passage.saving)

    def obey(self, transfer: Transfer, head: Head) -> bytes:
        crc, store, name, size = self._crc, self._node.store, transfer.name, head.info.size
        passage: _Passage | None = transfer.state
        if passage is None or not head.note:
            return b""
        ruling = decode_note(head.note, Ruling)
        if not ruling.verdicts or not crc.windows.learn(name, ruling.window):
            return b""
        verdict, opener = ruling.verdicts.pop(), passage.opener
        passage.saving = verdict.saving
        absorbed = verdict.header if opener.transfer is transfer and not opener.in_vain else 0.0
        if absorbed:
            crc.expectation.take(name, opener.face, absorbed)
        part = store.partition_for(name, transfer.service_class)
        if verdict.reward:
            crc.promises.weigh(part, size, verdict.reward)
        if transfer.steps is not None:
            told = "store it" if verdict.added else "pass it on"
            transfer.explain(f"at a reward of {verdict.reward:g}, the holder says to {told}")
        if store.claim(name):
            absorbed = 0.0
        elif verdict.added and crc.promises.make(transfer, size, verdict.reward):
            absorbed += crc.expectation.value(name) if crc.expectation.exact else verdict.added
        elif store.capacity and size > part.free:
            self._sizes.put(name, size)
        # The nodes above took off what the bid led the holder to expect, which may be stale.
        taken = verdict.header + verdict.added if passage.on_tree else 0.0
        if abs(taken - absorbed) > 1e-9 * taken:
            crc.tell_parent(name, taken - absorbed)
        return encode(ruling) if ruling.verdicts else b""

    def _room(self, free: int) -> Room:
        promises, store = self._crc.promises, self._node.store
        if self._outlined != promises.changes:
            self._outlined = promises.changes
            self._outline = encode(Outline(promises.load.outline(_STEPS)))
        scale, mu = promises.scale, promises.calibration.mu
        return Room(store.capacity, free, scale, mu, self._crc.windows.now, self._outline)


def _worth(room: Room, size: int, reward: float, slots: int) -> bool:
    if size > room.free:
        return False
    promised = decode_note(room.promised, Outline).promised
    held = min(sum(size for _, size in promised), room.capacity)
    loads = steps(promised, held, room.capacity, room.now, room.now + slots)
    return reward * slots >= cost(size, loads, room.scale, room.mu)
