"""What a sweep says before it starts, of keys that have no effect and of plug-ins."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

from ...deploy import Plan
from ...scenario.overrides import parts_of
from ..runner import unused_keys
from ..runner.key_rules import Key


class Findings(NamedTuple):
    """About one point of a sweep."""

    values: dict[str, Any]
    notices: dict[Key, str]
    why_not_vary: dict[str, str | None]
    warnings: list[str]


def examine(values: dict[str, Any], plans: Sequence[Plan], on: str) -> Findings:
    reasons = {key: unused_keys.why_not_vary(plans, on, parts_of(key)) for key in values}
    warnings = [warning for plan in plans for warning in plan.warnings]
    return Findings(values, unused_keys.notices(plans, on), reasons, warnings)


def notices(points: Sequence[Findings]) -> Iterator[str]:
    """Of the keys that are not varied, and that no point has a use for."""
    varied: list[Key] = [parts_of(key) for key in points[0].values]
    for key, text in {key: text for point in points for key, text in point.notices.items()}.items():
        everywhere = all(_within(key, point.notices) for point in points)
        if key == unused_keys.MIXED or (everywhere and not _within(key, varied)):
            yield text


def warnings(points: Sequence[Findings]) -> Iterator[str]:
    """Chiefly of varied keys whose values will all give the same results."""
    yield from dict.fromkeys(warning for point in points for warning in point.warnings)
    for key in points[0].values:
        reasons = defaultdict(list)  # by the values of the other keys
        for point in points:
            others = ", ".join(f"{k}={value}" for k, value in point.values.items() if k != key)
            reasons[others].append(point.why_not_vary[key])
        if equal := {others: own[0] for others, own in reasons.items() if all(own)}:
            where = "" if len(equal) == len(reasons) else f" with {' or '.join(equal)}"
            yield f"--vary {key} changes nothing{where}: {'; '.join(dict.fromkeys(equal.values()))}"


def _within(key: Key, tables: Iterable[Key]) -> bool:
    return any(key[: len(table)] == table for table in tables)
