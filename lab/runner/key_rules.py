"""When each key of a scenario has no effect.

A rule takes the facts of one strategy's run and the path of a key. It returns why the key has no
effect there, or nothing if it may have one. A false notice misleads as much as a missing one, so a
rule in doubt returns nothing.
"""

from collections.abc import Callable, Iterable
from typing import Any

from ... import deploy
from ...scenario.topology.topology import LinkSettings, is_file
from .run_facts import BLIND_TO_ROOM, CHOOSE_VICTIMS, NEVER_EVICT, ON_PATH, RunFacts

Key = tuple[str | int, ...]
Rule = Callable[[RunFacts, Any], Any]  # a reason, or anything false

EXPIRE = "workload.expire = true applies it to every strategy"


def in_words(words: Iterable[str], last: str = "and") -> str:
    *others, final = dict.fromkeys(words)
    return f"{', '.join(others)} {last} {final}" if others else final


# Links


def _link_default(run: RunFacts, key: Key) -> Any:
    listed = run.scenario.table.topology.links
    if not run.scenario.topology.links:
        return "there are no links"
    stated = listed and all(getattr(link, str(key[-1])) is not None for link in listed)
    return stated and "every link sets its own value"


def _link_setting_unapplied(run: RunFacts, key: Key) -> Any:
    if key[-1] in ("loss", "queue") and run.on != "mininet":
        return f"{run.on} does not apply it"
    if key[-1] == "queue" and not any(link.bandwidth for link in run.scenario.topology.links):
        return "no link has a bandwidth"
    unshaped = not deploy.backend(run.on).shapes_links(run.plan)
    return key[-1] in ("bandwidth", "jitter") and unshaped and "hosts.emulate is not set"


# Nodes


def _nodes_of(run: RunFacts, key: Key) -> list[str]:
    """The nodes that a key of `[defaults]`, `[nodes]` or a strategy applies to."""
    if key[0] == "nodes":
        return [str(key[1])]
    own = run.scenario.table.nodes
    return [n for n in run.nodes if key[0] != "defaults" or key[1] not in own.get(n, {})]


def _each_node(run: RunFacts, key: Key, describe: Callable[[str], Any]) -> str | None:
    """The nodes in words, if `describe` has some for each of them."""
    words = []
    for node in _nodes_of(run, key):
        words.append(describe(node))
        if not words[-1]:
            return None
    who = "the node" if key[0] == "nodes" else "each node that it applies to"
    return f"{who} is {in_words(words, 'or')}" if words else None


def _overridden_by_nodes(run: RunFacts, key: Key) -> Any:
    controller = key[1] in ("mqtt", "limits") and len(run.plan.configs) > len(run.nodes)
    return not controller and not _nodes_of(run, key) and "every node sets its own value"


def _overridden_by_strategy(run: RunFacts, key: Key) -> Any:
    stated = key[-1] in run.scenario.strategies[run.plan.label]
    return stated and (run.built_in or key[-1] == "eviction") and "the strategy sets its own value"


def _without_cache(run: RunFacts, key: Key) -> Any:
    return run.built_in and _each_node(run, key, run.no_cache)


def _stores_nothing(run: RunFacts, key: Key) -> Any:
    return run.kind == "none" and not run.optimum and "the strategy `none` stores nothing"


def _capacity(run: RunFacts, key: Key) -> Any:
    if run.scenario.table.budget and key[0] != "budget":
        # A node with a capacity of its own leaves its share to the others.
        return key[0] == "defaults" and "[budget] sets the capacities"
    if run.kind == "none":  # which still searches the caches
        searched = run.scenario.table.tariff.search or any(n.lookup for n in run.nodes.values())
        return not searched and _stores_nothing(run, key)
    # Under the other kinds, a capacity counts even where nothing is stored.
    plain = run.kind in (ON_PATH | NEVER_EVICT | {"crc", "ccn"}) - {"probcache"}
    return plain and key[0] != "budget" and _each_node(run, key, run.bypassed)


def _ample_capacity(run: RunFacts, key: Key) -> Any:
    nodes = run.caches if key[0] == "budget" else _nodes_of(run, key)
    ample = run.kind in BLIND_TO_ROOM and nodes and all(map(run.holds_everything, nodes))
    return ample and "the whole catalog fits in each cache"


def _top(run: RunFacts, key: Key) -> Any:
    budget = run.scenario.table.budget
    return budget and budget.split != "consolidated" and 'it is for split = "consolidated"'


def _price(run: RunFacts, key: Key) -> Any:
    def priced(node: str) -> Any:
        steps = run.scenario.prices.get(node, {}).get("")
        return run.no_cache(node) or (steps and steps[0][0] == 0 and "priced by the prices file")

    return run.built_in and _each_node(run, key, priced)


def _eviction(run: RunFacts, key: Key) -> Any:
    def roomy(node: str) -> Any:
        if reason := run.no_cache(node):
            return reason
        if run.workload_only and run.nodes[node].capacity < run.smallest:
            return "too small for any object"
        return run.holds_everything(node) and "large enough for the catalog"

    return run.built_in and (_policy_unasked(run, key) or _each_node(run, key, roomy))


def _policy_unasked(run: RunFacts, key: Key) -> Any:
    """Partitions limit every strategy, and one that shrinks asks the policy for victims."""
    if key[-1] == "eviction":
        shared_out = run.partitioned
    else:
        shared_out = key[-1] == "partitions" or any("rebalance" in p for p in run.policies)
    unasked = run.kind in NEVER_EVICT | CHOOSE_VICTIMS
    sure = run.built_in and run.workload_only and not shared_out
    return sure and unasked and f"{run.kind} never asks the eviction policy to choose a copy"


def _one_class(run: RunFacts, key: Key) -> Any:
    single = run.built_in and run.table.zipf and not run.table.classes and run.workload_only
    return single and "all requests are of one class; see workload.classes"


def _users(run: RunFacts, key: Key) -> Any:
    if run.kind not in ("random-1", "random-2"):
        return run.built_in and "only random-1 and random-2 use it"
    clients = run.workload.access_nodes
    return _each_node(
        run, key, lambda n: run.no_cache(n) or (n not in clients and "without clients")
    )


def _daemons_only(run: RunFacts, key: Key) -> Any:
    return run.on == "sim" and "sim opens no sockets"


# The workload


def _stated_by_all(run: RunFacts, key: Key) -> Any:
    return key[-1] not in run.workload.consulted and "every object has its own value"


def _origins(run: RunFacts, key: Key) -> Any:
    sets_clients = not run.table.clients and "clients" in run.workload.consulted
    return not (sets_clients or run.scenario.table.budget) and _stated_by_all(run, ("origin",))


def _times(run: RunFacts, key: Key) -> Any:
    if not run.ignores_times:
        return None
    if run.table.pace == "closed":
        return "closed-loop load sends each request when another has ended"
    return "the sequential pace waits for each request, and no algorithm here reads the time"


def _arrivals(run: RunFacts, key: Key) -> Any:
    timed = "rate" not in run.workload.consulted and not run.table.crowds
    return timed and "the trace has its own times, unless workload.rate is set"


def _trace_time(run: RunFacts, key: Key) -> Any:
    if isinstance(run.table.trace, dict) and key[-1] != "max_gap":
        return None  # the times decide how its files are merged
    retimed = "rate" in run.workload.consulted
    return (retimed and "the times come from workload.rate") or _times(run, key)


def _time_resolution(run: RunFacts, key: Key) -> Any:
    unspread = run.table.trace and "time_resolution" not in run.workload.consulted
    return unspread and "no two requests of a file share a timestamp"


def _statuses(run: RunFacts, key: Key) -> Any:
    other = min({*range(100, 601)} - {*run.table.statuses})
    return run.table.trace and run.trace_ignores(statuses=[other]) and "the trace has no statuses"


def _size_unit(run: RunFacts, key: Key) -> Any:
    plain = all(run.trace_ignores(size_unit=unit) for unit in ("B", "KB") if run.table.trace)
    return plain and "the trace has no sizes that are bare numbers"


def _until(run: RunFacts, key: Key) -> Any:
    return "until" not in run.workload.consulted and "the trace ends before that time"


def _max_gap(run: RunFacts, key: Key) -> Any:
    return "max_gap" not in run.workload.consulted and "the trace has no gap that is so long"


def _one_client(run: RunFacts, key: Key) -> Any:
    return len(run.workload.clients) == 1 and "there is only one client node"


def _limit(run: RunFacts, key: Key) -> Any:
    count = run.workload.count - sum(crowd.requests for crowd in run.table.crowds)
    return count < (run.table.limit or 0) and f"the trace ends after {count:,} requests"


def lifetime_ignored(run: RunFacts, key: Key) -> Any:
    ignored = run.built_in and not run.keeps_windows and not run.table.expire
    return ignored and f"only crc, cache-all, random-1 and random-2 honour it; {EXPIRE}"


def _eviction_cost(run: RunFacts, key: Key) -> Any:
    kept = run.kind in NEVER_EVICT or (run.kind == "crc" and not run.option("replace"))
    sure = run.built_in and not run.partitioned and not run.optimum
    return sure and kept and f"it is the cost of an eviction, and {run.kind} makes none"


def _one_object(run: RunFacts, key: Key) -> Any:
    return len(run.workload.catalog) == 1 and "there is only one object"


def _equally_popular(run: RunFacts, key: Key) -> Any:
    return (
        run.table.zipf
        and not run.table.zipf.alpha
        and "at alpha = 0, all objects are equally popular"
    )


def _contents(run: RunFacts, key: Key) -> Any:
    return run.table.catalog and "the catalog lists the objects"


def _other_contents(run: RunFacts, key: Key) -> Any:
    count = len(run.workload.catalog) - sum(not crowd.name for crowd in run.table.crowds)
    differs = run.table.catalog and run.table.zipf and run.table.zipf.contents != count
    return differs and f"the catalog has {count:,} objects"


def _late_shift(run: RunFacts, key: Any) -> Any:
    at = run.table.classes.shifts[key[-1]].at if run.table.classes else 0
    return run.outlasts(at - run.workload.start) and "the workload ends before it"


# Strategies


def _parallel(run: RunFacts, key: Key) -> Any:
    instant = not any(run.nodes[node].lookup for node in run.caches)
    return run.built_in and instant and "no cache has a lookup time"


def _late_expiry(run: RunFacts, key: Key) -> Any:
    seconds = run.built_in and run.option(str(key[-1]))
    # Ripple's news says how long a copy has left, which takes bytes.
    if not seconds or (run.kind, key[-1]) == ("ripple", "hold"):
        return None
    return run.outlasts(seconds - run.workload.start) and "the workload ends before that time is up"


def _default_lifetime(run: RunFacts, key: Key) -> Any:
    stated = run.built_in and run.keeps_windows and run.workload_only
    stated = stated and all(item.lifetime for item in run.workload.catalog.values())
    return stated and "every object has its own value"


def _memory(run: RunFacts, key: Key) -> Any:
    given = run.built_in and run.option("demand") not in (None, "learned")
    return given and "the demand is given, and not learned"


def _follows_nothing(run: RunFacts, key: Key) -> Any:
    if run.kind != "slices" or (run.option("api") and run.on != "sim"):
        return None
    slices = (each for tenant in run.option("tenants").values() for each in tenant.slices)
    return not any(each.follow for each in slices) and "no slice sets `follow`"


def _controller_fault(run: RunFacts, key: Any) -> Any:
    fault = run.scenario.table.faults[key[-1]].fault
    return fault not in run.plan.faults and f"{run.kind} has no controller"


def _late_fault(run: RunFacts, key: Any) -> Any:
    faults = run.scenario.table.faults
    late = (run.outlasts(fault.fault.at - run.workload.start) for fault in faults)
    return faults and all(late) and "the workload ends before the first fault"


def _no_caches(run: RunFacts, key: Key) -> Any:
    plain = run.kind in ON_PATH and key[-1] not in ("kind", "parallel")
    return plain and run.built_in and not run.caches and "no request meets a cache"


def _no_negatives(run: RunFacts, key: Key) -> Any:
    sent = run.option("parallel") or run.option("eager") or run.scenario.faults
    return run.built_in and not sent and "it is the price of negative requests, and none are sent"


def _back_end(run: RunFacts, key: Key) -> Any:
    users = ("containers",) if key == ("containers",) else ("ssh", "slurm")
    return run.on not in users and f"it is for --on {in_words(users, 'or')}"


# `NODE` stands for `defaults` or `nodes.*`, and `POLICY` for any `eviction`.
RULES: list[tuple[str, Rule]] = [
    *((f"topology.{name}", _link_default) for name in LinkSettings.__struct_fields__),
    (
        "topology.format",
        lambda run, _: not is_file(run.scenario.table.topology) and "the source is not a file",
    ),
    (
        "topology.ignore",
        lambda run, _: not run.scenario.topology.ignored and "no link would have used those values",
    ),
    ("nodes.*", lambda run, key: key[1] not in run.nodes and "the node is left out"),
    ("defaults.*", _overridden_by_nodes),
    ("NODE.capacity budget", _capacity),
    ("budget.top", _top),
    ("NODE.price prices", _stores_nothing),
    ("NODE.price", _price),
    ("NODE.lookup", _without_cache),
    ("NODE.eviction NODE.users", _overridden_by_strategy),
    ("NODE.users", _users),
    ("NODE.mqtt NODE.metrics NODE.limits.connections NODE.limits.patience", _daemons_only),
    ("NODE.limits.headers", lambda run, _: run.workload_only and "no object has HTTP headers"),
    ("POLICY", _eviction),
    ("POLICY.*", _policy_unasked),
    ("POLICY.weights POLICY.comparisons", _one_class),
    ("workload.size workload.zipf.size workload.lifetime workload.cost", _stated_by_all),
    ("workload.lifetime", lifetime_ignored),
    ("workload.expire", lambda run, _: not run.lifetimes and "no object has a lifetime"),
    ("workload.expire", _stores_nothing),
    ("workload.cost", _eviction_cost),
    ("workload.origins", _origins),
    (
        "workload.clients",
        lambda run, _: "clients" not in run.workload.consulted and "the trace names its nodes",
    ),
    (
        "workload.concurrency",
        lambda run, _: run.table.pace != "closed" and 'it is for pace = "closed"',
    ),
    ("workload.arrivals", _arrivals),
    ("workload.time_unit workload.time_resolution workload.max_gap", _trace_time),
    ("workload.time_resolution", _time_resolution),
    ("workload.statuses", _statuses),
    ("workload.size_unit", _size_unit),
    ("workload.zipf.moving workload.zipf.weights", _one_client),
    ("workload.rate workload.arrivals workload.speedup", _times),
    ("workload.limit", _limit),
    ("workload.until", _until),
    ("workload.max_gap", _max_gap),
    ("workload.zipf.contents", _other_contents),
    ("workload.zipf.alpha workload.zipf.ranking workload.zipf.half_life", _one_object),
    ("workload.zipf.q", _one_object),
    ("workload.zipf.q workload.zipf.ranking", _equally_popular),
    ("workload.classes.shifts.*", _late_shift),
    ("strategies.*.parallel", _parallel),
    ("strategies.*.hold strategies.*.period", _late_expiry),
    ("strategies.*.lifetime", _default_lifetime),
    ("strategies.*.memory", _memory),
    ("strategies.*.*", _no_caches),
    (
        "strategies.*.scale strategies.*.calibration",
        lambda run, _: run.kind == "crc" and run.option("mu") == 1 and "space is free at mu = 1",
    ),
    (
        "strategies.*.mu",
        lambda run, _: run.kind == "crc" and run.option("scale") == 0 and "scale is 0",
    ),
    ("strategies.*.api", lambda run, key: run.kind == "slices" and _daemons_only(run, key)),
    ("strategies.*.interval", _follows_nothing),
    ("faults.*", _controller_fault),
    ("tariff.negative", _no_negatives),
    # One scenario serves for all back ends, but `local` may mean that `--on` was forgotten.
    ("hosts containers", lambda run, key: run.on == "local" and _back_end(run, key)),
]
# Varying these gives equal rows. A single run has no need of a notice, or gets one elsewhere.
RULES_FOR_SWEEPS: list[tuple[str, Rule]] = [
    ("topology.*", _link_setting_unapplied),
    ("NODE.capacity budget.total budget.share", _ample_capacity),
    ("NODE.gateway", _daemons_only),
    ("workload.zipf.contents", _contents),
    ("faults", _late_fault),
    (
        "workload.expire",
        lambda run, _: (
            run.built_in
            and run.lifetimes
            and run.outlasts(min(run.lifetimes))
            and "the workload ends before any lifetime does"
        ),
    ),
    ("dilation", lambda run, _: run.on == "sim" and "nodes take no time on sim"),
    ("hosts containers", _back_end),
]
