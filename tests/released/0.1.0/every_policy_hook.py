"""A policy that uses each hook and member that the first release's plug-in page names."""

from cachemesh.node.eviction import Eviction, EvictionOptions


class EveryPolicyHook(Eviction):
    class Options(EvictionOptions, frozen=True, kw_only=True):
        refused: str = ""

    def __init__(self, node, options):
        super().__init__(node, options)
        self.copies = {}

    def sibling(self):
        self.node.gauges["x_siblings"] = 1
        return EveryPolicyHook(self.node, self.options)

    def admits(self, copy):
        return copy.name != self.options.refused

    def added(self, copy):
        self.copies[copy.name] = copy
        self.gauge("x_held", len(self.copies))

    def removed(self, copy):
        del self.copies[copy.name]

    def hit(self, copy, service_class):
        self.node.counters["x_hit"] += service_class

    def missed(self, name, service_class):
        self.node.counters["x_missed"] += service_class

    def victim(self, newcomer):
        self.node.counters["x_newcomer"] += newcomer.size
        return self.draws.choice(list(self.copies.values()))
