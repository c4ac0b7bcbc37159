"""A strategy that uses each hook and member that the first release's plug-in page names."""

from cachemesh.node import Copy, Face, Node, NodeConfig, Reader, Transfer
from cachemesh.node.strategies import Strategy, StrategyOptions
from cachemesh.protocol import Head, Info, Message, Routed, Steer


class Greeting(Message, frozen=True):
    price: float


class Order(Routed, frozen=True):
    name: str
    size: int


class EveryHook(Strategy):
    class Options(StrategyOptions, frozen=True, kw_only=True):
        detour: str = "b"
        hold: float = 30.0
        parallel: bool = False

    messages = (Greeting, Order)

    def __init__(self, node, options):
        super().__init__(node, options)
        assert isinstance(node, Node) and isinstance(node.config, NodeConfig)
        self.parallel = options.parallel
        self.walk = node.walk
        self.asked = node.table()
        self.draws = node.random("mine")

    @classmethod
    def provision(cls, options, scenario):
        return {name: {"seed": scenario.seed, "pair": (1, 2)} for name in scenario.nodes}

    def count(self, what, amount=1):
        self.node.counters[f"x_{what}"] += amount

    def start(self):
        node = self.node
        assert node.config.given["pair"] == [1, 2]
        assert {n.name for n in node.config.neighbours} == {f.name for f in node.neighbours}
        node.gauges["x_draw"] = self.draws.random()
        node.clock.at(2.5, lambda: self.count("alarm", node.clock.time >= 2.5))
        for face in node.neighbours:
            node.emit(face, Greeting(1.5))

    def interest(self, reader):
        assert isinstance(reader, Reader) and isinstance(reader.face, Face)
        if not reader.spare:
            self.asked.put(reader.name, self.asked.get(reader.name, 0) + 1)
            self.count("interest", 1 + 10 * reader.at_access + 100 * len(reader.note))

    def request(self, reader):
        self.count("via", len(self.node.routes[self.node.origin_of(reader.name)].via))
        if reader.name.endswith("/steered"):
            self.node.clock.later(0.01, lambda: reader.proceed(Steer(self.options.detour), b"s"))
        else:
            reader.proceed()

    def reached(self, reader):
        self.count("reached", len(reader.note))
        reader.proceed()

    def joined(self, transfer, reader):
        self.count("joined", transfer.name == reader.name)

    def forward(self, transfer, reader):
        assert isinstance(transfer, Transfer)
        transfer.note, transfer.state = transfer.note + b"f", reader.face.name
        self.count("steered", transfer.steer is not None)

    def serve(self, reader, info):
        assert isinstance(info, Info) and info.lifetime is None and info.cost is None
        if reader.name.endswith("/pushed") and self.asked.get(reader.name) == 1:
            self.node.route(Order(self.options.detour, self.node.name, 0, reader.name, info.size))
        return b"d"

    def data(self, transfer, head):
        assert isinstance(head, Head)
        self.count("data", head.hops + head.distance + len(head.note) + len(head.server))
        if transfer.state == "client":
            store = self.node.store
            if store.free < head.info.size and (old := store.get("/o/first")):
                store.evict(old)
            transfer.keep(hold=self.options.hold, evict=False)
        return head.note + b"d"

    def share(self, reader, note):
        self.count("share", len(note))
        return b""

    def failed(self, transfer):
        self.count("failed")

    def stored(self, copy):
        assert isinstance(copy, Copy)
        copy.state = copy.name
        self.count("stored", copy.size)

    def dropped(self, copy):
        self.count("dropped", copy.state == copy.name)

    def receive(self, face, message):
        self.count("greeting", message.price * len(face.name))

    def delivered(self, message):
        self.count("fill", self.walk.fill(message.name, message.size, message.sender))

    def link_down(self, face):
        self.count("link_down")

    def routes_changed(self):
        self.node.gauges["x_routes"] = len(self.node.routes)

    def status(self):
        return {"asked": len(self.asked)}
