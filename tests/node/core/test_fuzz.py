"""No message that decodes may crash a core, whatever state it finds it in."""

import contextlib
import functools
import math
import random
from pathlib import Path

import pytest
from msgspec import inspect, structs
from schedules import KINDS, random_scenario, variants

from cachemesh.deploy import make_plan
from cachemesh.deploy.backends.sim.network import SimNetwork
from cachemesh.node.core.node import CLIENT_MESSAGES
from cachemesh.protocol import ProtocolError
from cachemesh.protocol.framing import FrameReader, frame
from cachemesh.protocol.messages import Bye

SEEDS = range(20)
FORGERIES = 120
NODES = ["n0", "n1", "n2", "n3", "@controller"]
TEXTS = [*NODES, *(f"/n{n}/c{c}" for n in range(3) for c in range(2)), "", "/", "not-held", "\0é"]

described = functools.cache(inspect.type_info)


class Forger:
    """Makes values of a message's own types, from so few that they often name something real."""

    def __init__(self, seed):
        self.draw = random.Random(seed)
        self.notes = [b"", b"\x01", b"\x90", b"\xc1junk"]

    def value(self, kind):
        draw = self.draw
        match kind:
            case inspect.StructType():
                usual = (f for f in kind.fields if f.required or draw.random() < 0.4)
                return kind.cls(**{field.name: self.value(field.type) for field in usual})
            case inspect.UnionType():
                return self.value(draw.choice(kind.types))
            case inspect.IntType() | inspect.FloatType():
                low, high = kind.ge or 0, kind.le or 2**63 - 1
                number = draw.choice(
                    [low, high, *(min(max(n, low), high) for n in (0, 1, 1, 2, 3, 100))]
                )
                return number if isinstance(kind, inspect.IntType) else float(number)
            case inspect.StrType():
                return draw.choice(
                    NODES if kind.max_length == 255 and draw.random() < 0.8 else TEXTS
                )
            case inspect.BytesType():
                return draw.choice(self.notes)
            case inspect.BoolType():
                return draw.random() < 0.5
            case inspect.LiteralType():
                return draw.choice(kind.values)
            case inspect.TupleType():
                return tuple(map(self.value, kind.item_types))
            case inspect.ListType() | inspect.VarTupleType():
                return [self.value(kind.item_type) for _ in range(draw.randrange(3))]
            case inspect.DictType():
                count = draw.randrange(3)
                return {
                    self.value(kind.key_type): self.value(kind.value_type) for _ in range(count)
                }
            case inspect.NoneType() | inspect.AnyType():
                return None
        raise NotImplementedError(kind)

    def altered(self, value):
        """The same record with one field changed, at any depth."""
        field = self.draw.choice(described(type(value)).fields)
        inner = getattr(value, field.name)
        deeper = hasattr(inner, "__struct_fields__") and self.draw.random() < 0.7
        changed = self.altered(inner) if deeper else self.value(field.type)
        return structs.replace(value, **{field.name: changed})


class Meddled(SimNetwork):
    """Every message goes through the decoder, and a protocol error closes its connection."""

    def __init__(self, plan, seed):
        super().__init__(plan, Path(), real_bytes=True)
        self.forger = Forger(seed)
        self.heard = []
        self.calm_until = math.inf

    def _receive(self, host, face, message):
        self.heard.append((host, face, message))
        assert len(self.heard) < 100_000, "a storm of messages"
        if note := getattr(getattr(message, "head", message), "note", None):
            self.forger.notes.append(note)
        accepted = host.node.link_messages if face.link else CLIENT_MESSAGES
        try:
            (message,) = FrameReader(accepted).feed(frame(message))
            super()._receive(host, face, message)
        except ProtocolError as error:
            if face.link is not None:
                host.node.close(face, str(error)[:100])
            self.flush(host)

    def _hand_over(self, consumer, message):
        with contextlib.suppress(AttributeError):  # a consumer expects no answers to commands
            super()._hand_over(consumer, message)

    def meddle(self):
        """Repeat an old message, alter a recent one, or make one up."""
        draw = self.forger.draw
        how = draw.choice(["repeat", "alter", "alter", "invent"])
        host, face, message = draw.choice(self.heard if how == "repeat" else self.heard[-8:])
        if how == "invent":
            kinds = host.node.link_messages if face.link else CLIENT_MESSAGES
            message = self.forger.value(described(draw.choice(kinds)))
        elif how == "alter":
            message = self.forger.altered(message)
        if type(message) is not Bye:
            self._receive(host, face, message)

    def _arrive(self, wire, message):
        """Some messages are altered on their way, and some are overtaken."""
        chance = self.forger.draw.random() if self.now() > self.calm_until else 1
        if chance < 0.08:
            self.call_at(self.now() + chance, self._arrive, wire, message)
        else:
            super()._arrive(wire, self.forger.altered(message) if chance < 0.14 else message)


@pytest.mark.parametrize("kind", KINDS)
async def test_the_core_survives_forged_repeated_and_reordered_messages(kind):
    answered = 0
    for seed in SEEDS:
        strategy = variants(kind)[seed % len(variants(kind))]
        scenario = random_scenario(seed, strategy, requests=40)
        async with Meddled(make_plan(scenario, "it"), seed) as network:
            await network.set_clock(0.0, running=True)
            start = network.calm_until = network.now()
            outcomes, draw = [], network.forger.draw
            for request in scenario.workload.requests():
                network.call_at(
                    start + draw.random(), network.fetch, request, None, outcomes.append
                )
            for _ in range(FORGERIES):
                network.call_at(start + draw.random(), network.meddle)
            network.call_at(end := start + 1.5, lambda: None)
            try:
                await network.run_until(lambda: network.now() >= end)
                for host in network.hosts.values():
                    check_books(host.node, end)
            except Exception as error:
                error.add_note(f"seed {seed} of {strategy}, after {network.heard[-1][2]!r:.600}")
                raise
            answered += sum(not outcome.reason for outcome in outcomes)
    assert answered > 10 * len(SEEDS), "too little got through for the nodes to have had any state"


def check_books(node, now):
    """Once its peers have gone and its timers have run, a node holds on to nothing."""
    for face in list(node.faces):
        node.disconnect(face, now)
    for second in range(1, 30):
        node.tick(now + second)
    assert node.forwarder.readers == node.forwarder.transfers == 0 and not node.forwarder.pending
    assert not node.store.reserved
    assert node.store.used == sum(copy.size for copy in node.store.copies.values())
    assert node.store.used <= node.store.capacity
