"""Finds the keys that a scenario gives, and that no strategy of its run has a use for."""

import functools
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from ... import deploy
from ...scenario.config.schema import subkey
from .key_rules import EXPIRE, RULES, RULES_FOR_SWEEPS, Key, Rule, in_words, lifetime_ignored
from .run_facts import RunFacts

MIXED: Key = ("",)  # stands for the notice that only some strategies honour lifetimes


@functools.cache
def _patterns(written: str) -> list[list[str]]:
    found = written.split()
    for name, meanings in (
        ("POLICY", ("NODE.eviction", "strategies.*.eviction")),
        ("NODE", ("defaults", "nodes.*")),
    ):
        found = {pattern.replace(name, meaning) for pattern in found for meaning in meanings}
    return [pattern.split(".") for pattern in found]


def _matches(written: str, key: Key) -> bool:
    return any(
        len(pattern) == len(key) and all(p in ("*", k) for p, k in zip(pattern, key, strict=True))
        for pattern in _patterns(written)
    )


def _reason(runs: Sequence[RunFacts], key: Key, table: list[tuple[str, Rule]]) -> str | None:
    """Why none of the runs uses the key, or a table that it stands in."""
    if key[0] == "strategies" and len(key) > 1:
        runs = [run for run in runs if run.plan.label == key[1]]
    parts = [key[:end] for end in range(1, len(key) + 1)]
    rules = [(rule, part) for part in parts for written, rule in table if _matches(written, part)]
    reasons = [next(filter(None, (rule(run, part) for rule, part in rules)), "") for run in runs]
    return "; ".join(dict.fromkeys(reasons)) if reasons and all(reasons) else None


def _unused(runs: Sequence[RunFacts], key: Key, value: Any) -> Iterator[tuple[Key, str]]:
    if not value:  # 0, false or an empty table asks for nothing
        return
    if key and (reason := _reason(runs, key, RULES)):
        yield key, reason
    elif isinstance(value, dict | list) and key not in (
        ("topology", "links"),
        ("topology", "source"),
    ):
        for part, inner in value.items() if isinstance(value, dict) else enumerate(value):
            yield from _unused(runs, (*key, part), inner)


def _spell(key: Key) -> str:
    text = ""
    for part in key:
        text = f"{text}[{part}]" if isinstance(part, int) else subkey(text, part)
    return text


def notices(plans: Iterable[deploy.Plan], on: str) -> dict[Key, str]:
    """By key, for strategies of one scenario that are run side by side."""
    runs = [RunFacts(plan, on) for plan in plans]
    unused = _unused(runs, (), runs[0].scenario.document)
    found = {key: f"{_spell(key)} has no effect: {reason}" for key, reason in unused}
    # Here one strategy is enough, since ignoring a lifetime gives it an edge over the others.
    ignoring = [run.plan.label for run in runs if run.kind != "none" and lifetime_ignored(run, ())]
    if ignoring and runs[0].lifetimes and not runs[0].outlasts(min(runs[0].lifetimes)):
        honouring = [run.plan.label for run in runs if run.keeps_windows]
        others = f", but honoured by {in_words(honouring)}" if honouring else ""
        if ("workload", "lifetime") not in found:
            who = in_words(ignoring)
            found[MIXED] = f"the objects' lifetime is ignored by {who}{others}; {EXPIRE}"
    return found


def why_not_vary(plans: Iterable[deploy.Plan], on: str, key: Key) -> str | None:
    """Where several values of a key each get a reason, they all give the same results."""
    runs = [RunFacts(plan, on) for plan in plans]
    if key[0] == "strategies" and len(key) > 1 and all(r.plan.label != key[1] for r in runs):
        return "--only leaves that strategy out"
    return _reason(runs, key, RULES) or _reason(runs, key, RULES + RULES_FOR_SWEEPS)
