"""Estimates as Markdown tables."""

from collections.abc import Iterable, Sequence

from .statistics import Estimate


def cell(found: Estimate | None, seeds: int, remark: str = "") -> str:
    if found is None:
        return "–"
    text = _number(found.mean)
    if found.high is not None and found.n > 1:
        text += f" ± {_number(found.high - found.mean)}"
    if found.n < seeds:
        return f"{text} ({found.n} of {seeds} seeds)"
    return f"{text} {remark}".strip()


def _number(value: float) -> str:
    return f"{value:z,.{2 if abs(value) < 10 else 1}f}"


def markdown(headings: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = (headings, ["---"] * len(headings), *rows)
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)
