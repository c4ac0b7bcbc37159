"""A strategy: the busiest cache on the path stores the object, and tells its neighbours."""

import math

from cachemesh.node import Strategy
from cachemesh.protocol import Message, Steer


class Holds(Message, frozen=True):
    name: str
    held: bool


class Busiest(Strategy):
    messages = (Holds,)

    def __init__(self, node, options):
        super().__init__(node, options)
        self.asked = node.table()  # by object: the interests that reached this node
        self.nearby = node.table()  # by object: the neighbours that hold it

    # The notes choose the cache that stores a copy.

    def interest(self, reader):
        self.asked.put(reader.name, self.asked.get(reader.name, 0) + 1)

    def forward(self, transfer, reader):
        count = self.asked.get(transfer.name, 0)
        if self.node.config.capacity and count > int.from_bytes(transfer.note[:4]):
            transfer.note = count.to_bytes(4) + self.node.name.encode()

    def serve(self, reader, info):
        return reader.note[4:]

    def data(self, transfer, head):
        if head.note != self.node.name.encode():
            return head.note
        transfer.keep()
        return b""

    # The messages let an access node use a neighbour's copy.

    def stored(self, copy):
        for face in self.node.neighbours:
            self.node.emit(face, Holds(copy.name, True))

    def dropped(self, copy):
        for face in self.node.neighbours:
            self.node.emit(face, Holds(copy.name, False))

    def receive(self, face, message):
        others = self.nearby.get(message.name, set()) - {face.name}
        self.nearby.put(message.name, others | {face.name} if message.held else others)

    def link_down(self, face):
        for holders in self.nearby.values():
            holders.discard(face.name)

    def request(self, reader):
        route = self.node.routes.get(self.node.origin_of(reader.name))
        to_origin = route.cost if route else math.inf
        holders = self.nearby.get(reader.name, set())
        faces = [f for f in self.node.neighbours if f.name in holders and f.cost < to_origin]
        if faces:
            nearest = min(faces, key=lambda face: face.cost)
            reader.explain(f"its neighbour {nearest.name} has a copy")
            reader.proceed(Steer(nearest.name))
        else:
            reader.proceed()
