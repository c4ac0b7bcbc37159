"""A sweep's tables and warnings, as the terminal, its page and a notebook show them."""

from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING

from .. import headline
from ..headline import Table, figure, percent
from .statistics import Estimate

if TYPE_CHECKING:
    from .runs import Sweep

_OTHERS = {"latency_ms.mean": "Mean ms", "latency_ms.p50": "Median ms", "cost.total": "Total cost"}


def _cell(found: Estimate | None, seeds: int, write: Callable[[float], str], sign: bool) -> str:
    if found is None:
        return "–"
    text = ("+" if sign and found.mean > 0 else "") + write(found.mean)
    if found.high is not None:
        text += f" ± {write(found.high - found.mean)}"
    return text if found.n == seeds else f"{text} (n = {found.n})"


def _table(done: "Sweep", caption: str, seeds: int, paired: bool) -> Table:
    find = done.difference if paired else done.estimate
    ratio = (lambda share: figure(100 * share)) if paired else percent
    columns = {"hit_ratio": ratio} | dict.fromkeys(_OTHERS, figure)
    rows = []
    for values in done.points():
        for label in done.labels:
            if not done.runs_at(label, values) or (paired and label == done.baseline):
                continue
            involved = (label, done.baseline) if paired else (label,)
            name = headline.marked(label, all(done.trusted(each, values) for each in involved))
            cells = [_cell(find(m, label, values), seeds, columns[m], paired) for m in columns]
            rows.append((*map(str, values.values()), name, *cells))
    headings = ("Strategy", "Hit % points" if paired else "Hit ratio", *_OTHERS.values())
    return Table(caption, (*done.vary, *headings), rows, left=len(done.vary) + 1)


def tables(done: "Sweep") -> list[Table]:
    """The means, and their paired differences if there is more than one strategy."""
    seeds = len(done.runs_at(done.runs[0].label, done.runs[0].values))
    what = f"means of {seeds} seeds, with 95% confidence intervals"
    what = what if seeds > 1 else "one seed, so no intervals"
    where = headline.provenance(done.simulated, done.backend)
    found = [_table(done, f"{where}: {what}", seeds, paired=False)]
    if len(done.labels) > 1:
        caption = f"Each strategy minus {done.baseline}, paired by seed"
        found.append(_table(done, caption, seeds, paired=True))
    return found


def footnotes(done: "Sweep") -> list[str]:
    return [] if all(run.trusted for run in done.runs) else [headline.FOOTNOTE]


def warnings(done: "Sweep") -> Iterator[str]:
    among = f"of {len(done.runs)} runs"
    if distorted := [run for run in done.runs if not run.trusted]:
        yield f"in {len(distorted)} {among}, {distorted[0].warnings[0]}"
    if lossy := sum(bool(run.figure("failed")) for run in done.runs):
        yield f"requests failed in {lossy} {among}, and add no latency or cost"
    if doubted := sum(bool(run.warnings) for run in done.runs):
        yield f"runs.csv has warnings for {doubted} {among}"


def trends(done: "Sweep") -> Iterator[str]:
    if moving := [run for run in done.runs if run.figure("hit_ratio_trend.moving")]:
        labels = ", ".join(dict.fromkeys(run.label for run in moving))
        yield (
            f"the hit ratio was still moving at the end of {len(moving)} of {len(done.runs)} runs "
            f"({labels}). If you want a steady state, use more requests and a longer "
            "workload.warmup"
        )
