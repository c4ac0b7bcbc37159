"""`report.html`: one file that opens offline, made from a result folder alone."""

from pathlib import Path

import jinja2

from ...scenario.config.errors import InputError
from .. import headline, results
from ..optimum.ratios import describe
from ..results import Results
from . import charts, maps, parallel, timeline


def write_report(stored: Results) -> Path:
    if not stored.summaries:
        raise InputError("no strategy in it ran to its end", file=stored.folder)
    try:
        page = _render(stored)
    except (KeyError, ValueError, TypeError, jinja2.UndefinedError) as error:
        raise InputError(f"its files are damaged: {error!r}", file=stored.folder) from None
    stored.report.write_text(page, "utf-8")
    return stored.report


def _render(stored: Results) -> str:
    summaries = stored.summaries
    first = next(iter(summaries))
    scenario = stored.read_json(first, results.RESOLVED)
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
    )
    environment.filters |= {"figure": headline.figure, "percent": headline.percent}
    return environment.get_template("report.html").render(
        run=stored.run,
        scenario=scenario,
        simulated=stored.simulated,
        summaries=summaries,
        unfinished=[label for label in stored.run["labels"] if label not in summaries],
        caption=headline.caption(summaries),
        footnote=headline.FOOTNOTE if not all(map(headline.trusted, summaries.values())) else None,
        headings=headline.HEADINGS,
        rows=[headline.row(label, summary) for label, summary in summaries.items()],
        warnings=headline.warnings(summaries),
        timeline=timeline.timeline(stored),
        latency=charts.latency(stored),
        latency_parts=charts.latency_parts(stored),
        cost=charts.cost(stored),
        optimum=describe(stored.optima, summaries),
        parallel=parallel.comparisons(stored),
        messages=charts.messages(stored),
        maps=maps.network_maps(stored, scenario),
    )
