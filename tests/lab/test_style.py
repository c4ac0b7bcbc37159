"""What all plots share: fonts, lines, sizes, the user's style, and the words on the axes."""

import re

import matplotlib
import pytest

from cachemesh.lab import axis_titles, style
from cachemesh.scenario import InputError


def drawn(labels=("a", "b"), formats=()):
    with style.drawing(8, 3, "simulated") as (figure, axes):
        lines = [axes.plot([0, 1], **style.line(index))[0] for index in range(len(labels))]
        style.add_legend(figure, lines, labels)
        return figure, style.render(figure, formats)


def test_a_column_s_pdf_is_that_wide_and_has_no_type_3_font_whatever_the_style():
    theirs = {"pdf.fonttype": 3, "savefig.bbox": "tight", "text.usetex": True}
    with matplotlib.rc_context(theirs), style.styled(column=True, style="classic"):
        pdf = drawn(formats=["pdf"])[1]["pdf"]
    assert b"/Type3" not in pdf and b"/FontFile2" in pdf
    assert float(re.search(rb"/MediaBox \[ 0 0 ([\d.]+)", pdf)[1]) == pytest.approx(72 * 3.33)


def test_lines_differ_without_their_colours():
    with style.styled():
        lines = [style.line(index) for index in range(40)]
    assert len({(line["linestyle"], line["marker"]) for line in lines}) == 40
    for key in ("linestyle", "marker", "color"):
        assert len({line[key] for line in lines[:7]}) == 7


@pytest.mark.parametrize("column", [False, True])
@pytest.mark.parametrize("labels", [["a strategy"] * 25, ["a long name, " * 7]])
def test_a_long_legend_fits_its_figure(column, labels):
    with style.styled(column):
        figure = drawn(labels)[0]
    box = figure.legends[0].get_window_extent()
    assert figure.bbox.contains(box.x0, box.y0) and figure.bbox.contains(box.x1, box.y1)
    assert (figure.get_figwidth() == style.COLUMN) == column


def test_a_long_title_of_an_axis_is_not_cut_off():
    with style.styled(True, "ggplot"), style.drawing(8, 3, "") as (figure, axes):
        label = axes.set_ylabel("99th percentile miss latency (ms)")
        style.render(figure, ())
    assert 0 <= label.get_window_extent().y0 < label.get_window_extent().y1 <= figure.bbox.y1


def test_the_user_s_settings_win_and_are_left_as_they_were():
    theirs = {"axes.prop_cycle": "cycler(color='rg')", "font.size": 13, "figure.figsize": (7, 7)}
    with matplotlib.rc_context(theirs):
        before = matplotlib.rcParams.copy()
        figure = drawn()[0]
        assert [key for key in style._DEFAULTS if matplotlib.rcParams[key] != before[key]] == []
    assert [line.get_color() for line in figure.axes[0].lines] == ["r", "g"]
    assert figure.legends[0].get_texts()[0].get_fontsize() == 13 and figure.get_figheight() == 7


def test_a_style_file_can_even_ask_for_matplotlib_s_default(tmp_path):
    (tmp_path / "my.mplstyle").write_text("axes.spines.top: True")
    assert not drawn()[0].axes[0].spines["top"].get_visible()
    with style.styled(style=tmp_path / "my.mplstyle"):
        assert drawn()[0].axes[0].spines["top"].get_visible()


def test_a_style_that_cannot_be_used_is_named(tmp_path):
    with pytest.raises(InputError, match="did you mean 'ggplot'"):
        style.check("gplot")
    (tmp_path / "binary").write_bytes(b"\xff\xfe\x00")
    for path in (tmp_path, tmp_path / "binary"):
        with pytest.raises(InputError, match="cannot read this style"):
            style.check(path)


@pytest.mark.parametrize(
    ("key", "values", "title", "shown"),
    [
        ("defaults.capacity", [0, "500KB", "2MB"], "Cache capacity per node (MB)", [0, 0.5, 2]),
        ("defaults.capacity", [10, 50], "Cache capacity per node (bytes)", [10, 50]),
        ("topology.delay", ["500us", "2ms"], "One-way link delay (ms)", [0.5, 2]),
        ("topology.bandwidth", ["10Mbit"], "Link bandwidth (Mbit/s)", [10]),
        ('nodes."a.b".capacity', ["1KB"], "Capacity of a.b (KB)", [1]),
        ("strategies.x.hold", [1, "1min"], "Hold of x (s)", [1, 60]),
        ("defaults.eviction", ["lru", "2q"], "Eviction policy", ["lru", "2q"]),
        ("workload.zipf.alpha", [0.6], "Zipf exponent α", [0.6]),
    ],
)
def test_a_key_gets_words_and_a_unit(key, values, title, shown):
    assert axis_titles.key_axis(key, values) == (title, shown)


@pytest.mark.parametrize(
    ("metric", "title", "factor"),
    [
        ("classes.2.hit_ratio", "Class 2, hit ratio (%)", 100),
        ("latency_ms.p50", "Median latency (ms)", 1),
        ("latency_by_status_ms.joined.mean", "Mean aggregated latency (ms)", 1),
        ("traffic.local_bytes", "Traffic, local (bytes)", 1),
        ("counters.my_own", "My own", 1),
    ],
)
def test_a_metric_gets_words_and_a_unit(metric, title, factor):
    assert axis_titles.metric_title(metric) == (title, factor)
