"""The league's tables, in Markdown and CSV."""

import math
import statistics
from collections.abc import Iterator

from .. import headline, results
from ..sweeps.markdown import cell, markdown
from .league import COST, League, Setting
from .settings import BASELINE

TABLE = "table.md"
RANKINGS = "league.csv"
_METRICS = {
    COST: f"Total cost, % of `{BASELINE}`'s",
    "latency_ms.mean": "Mean latency, ms",
    "control.bytes_per_request": "Control bytes per request",
}


def write(done: League) -> str:
    """Return the Markdown."""
    results.write_csv(done.folder / RANKINGS, list(_rows(done)))
    seeds = f"{done.seeds} seeds, with 95% intervals" if done.seeds > 1 else "one seed"
    parts = [f"`league`. {headline.provenance(done.simulated, done.backend)}: {seeds}."]
    parts += (_ranking(done, metric) for metric in _METRICS)
    parts.append(_settings(done))
    if not all(run.trusted for _, run in done.runs):
        parts.append(f"\\{headline.FOOTNOTE}")
    text = "\n\n".join(parts) + "\n"
    (done.folder / TABLE).write_text(text, encoding="utf-8")
    return text


def _rows(done: League) -> Iterator[dict[str, object]]:
    for setting in done.settings:
        for label in setting.sweep.labels:
            for metric in _METRICS:
                if found := setting.estimate(metric, label):
                    yield {
                        "setting": setting.name,
                        "strategy": label,
                        "backend": done.backend,
                        "metric": "cost_percent" if metric == COST else metric,
                        **found._asdict(),
                        "trusted": int(setting.sweep.trusted(label, {})),
                    }


def _ranking(done: League, metric: str) -> str:
    """Best first, by the mean over the settings. A strategy that lacks a value has no rank."""
    found = {
        label: [setting.estimate(metric, label) for setting in done.settings]
        for label in done.settings[0].sweep.labels
    }
    # As shares of the baseline's, or else the network with the longest links would decide.
    units = [base.mean if base and base.mean else 1 for base in found[BASELINE]]
    means = {
        label: statistics.fmean(
            own.mean / unit if own else math.inf for own, unit in zip(row, units, strict=True)
        )
        for label, row in found.items()
    }

    def row(label: str) -> list[str]:
        rank = 1 + sum(other < means[label] for other in means.values())
        cells = (
            headline.marked(cell(own, done.seeds), setting.sweep.trusted(label, {}))
            for setting, own in zip(done.settings, found[label], strict=True)
        )
        return [str(rank) if means[label] < math.inf else "–", f"`{label}`", *cells]

    headings = ("Rank", _METRICS[metric], *(setting.name for setting in done.settings))
    return markdown(headings, map(row, sorted(means, key=means.__getitem__)))


def _settings(done: League) -> str:
    all_ = done.settings
    rows = [["Requests", *(f"{setting.requests:,}" for setting in all_)]]
    for place, grid in enumerate(all_[0].tuned):
        values = ([*setting.tuned.values()][place] for setting in all_)
        cells = ("default" if value is None else str(value) for value in values)
        rows.append([f"Tuned on `{grid.labels[0]}`: `{grid.key}`", *cells])
    if not done.simulated:
        rows.append(["Time dilation", *map(_dilation, all_)])
    return markdown(("Setting", *(setting.name for setting in all_)), rows)


def _dilation(setting: Setting) -> str:
    factors = {run.metrics.get("dilation", 1) for run in setting.sweep.runs if not run.error}
    return ", ".join(f"{factor:g}" for factor in sorted(factors)) or "–"
