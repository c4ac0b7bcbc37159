"""Well-known formats that cachemesh does not read, and how to convert each."""

import re
from pathlib import Path

from ..config.decoding import Head, opened
from ..config.errors import InputError

_LINKS = "write its links as CSV under a header such as source,target,delay_ms,bandwidth_mbps"
_REQUESTS = "write its requests as CSV under a header such as time,client,name,size"


def _by_networkx(reading: str) -> str:
    # Not GraphML, which cannot hold the nested attributes that drawing programs add.
    return f"convert it with networkx: json.dump(nx.node_link_data({reading}), open('a.json', 'w'))"


# What the file is, a mark among its first lines that no format of ours has, and what to do.
_TEXT = (
    (
        "a Python program, which is never run",
        r"\A#!.*python|^from [\w.]+ import [\w*(]|^ *(def \w+\(.*|class \w+(\(.*\))?:)$"
        r"|^import [\w.]+ as \w+$|^ *[\w .=]*\.add(Link|_edge)\(",
        _LINKS,
    ),
    (
        "Graphviz DOT",
        r"^\s*(?i:(strict\s+)?(di)?graph)\b\s*(\"[^\"\n]*\"|\w*)\s*\{(?!['}])",
        "convert it with Graphviz: gv2gml FILE > net.gml",
    ),
    (
        "SNDlib's native or XML format",
        r"\A\?SNDlib|^NODES \($|<network[^>]*sndlib",
        f"use its copy in TopoHub, topohub:sndlib/NAME, or {_LINKS}",
    ),
    (
        "a list of CAIDA's AS relationships",
        r"\A(?=(?s:.*)(\|-1\b|(?i:peer|provider)))(#.*\n)*+(\d+\|\d+\|(-1|0|1)(\|\w+)?\n)+\Z",
        "decompress it if it is compressed, and keep its first two columns: "
        "grep -v '^#' FILE | cut -d'|' -f1,2 > links.txt",
    ),
    (
        "a REPETITA or DEFO graph",
        r"^label\s+src\s+dest\s+weight\s+bw\s+delay\s*$|\ANODES( \d+)?\s*\nlabel\s+x\s+y",
        "keep only the lines of its edges, under the header: id src dest weight bw_kbps delay_us",
    ),
    (
        "the format of the Abilene traffic matrices' topology",
        r"^link\s*\n#.*capacity\s*\(kbps\)",
        "keep the lines after the line link, under the header: source target bandwidth_kbps weight",
    ),
    ("a Pajek network", r"^\*(?i:vertices)\s+\d", _by_networkx("nx.read_pajek(FILE)")),
    ("GEXF", r"<gexf\b", _by_networkx("nx.read_gexf(FILE)")),
    ("Trivial Graph Format", r"\A(\d+( [^\d\n].*)?\n)++#\n\d+ \d", "keep only the lines below #"),
    ("a LEDA graph", r"^LEDA\.GRAPH", _by_networkx("nx.read_leda(FILE)")),
    (
        "Cytoscape's JSON",
        r"\A\s*\{(?s:.{0,2000})\"elements\"\s*:\s*\{\s*\"(nodes|edges)\"",
        _by_networkx("nx.cytoscape_graph(json.load(open(FILE)))"),
    ),
    (
        "a Matrix Market file",
        r"\A%%MatrixMarket",
        "remove the lines that start with %, and the line of counts below them",
    ),
    (
        "the output of the generator Inet",
        r"\A\d+ \d+\n0\t\d+\t\d+\n1\t\d+\t\d+\n2\t",
        "remove the line of counts, and the lines of the nodes below it",
    ),
    ("Cytoscape's SIF", r"\A(\S+\s(pp|pd)\s\S.*\n)+\Z", _LINKS),
    ("a DIMACS graph", r"^p (edge|sp|col|max|min) \d+ \d+", _LINKS),
    ("FNSS's XML", r"\A(<\?.*\n?)?\s*<topology\b", _by_networkx("fnss.read_topology(FILE)")),
    ("an ns-2 script", r"^\s*(set \w+ \[new Simulator|\$\w+ (du|sim)plex-link)", _LINKS),
    ("OMNeT++'s NED", r"^\s*(submodules|connections( allowunconnected)?):\s*\n.*(;|\{)", _LINKS),
    ("YAML", r"\A(#.*\n|---\n|[\w-]+: .*\n)*+[\w-]+:\n( *- | +[\w-]+:\s)", _LINKS),
    ("a web page", r"\A\s*<(?i:!doctype html|html)", "download the raw file that it shows"),
    ("a Git LFS pointer", r"\Aversion https://git-lfs", "fetch the file with git lfs pull"),
    (
        "an HTTP archive (HAR)",
        r"\A\s*\{\s*\"log\"\s*:\s*\{\s*\"(version|creator|entries)\"",
        # An entry's own `time` is how long the request took.
        "convert it to JSON Lines: jq -c '.log.entries[] | {time: .startedDateTime, "
        "url: .request.url, method: .request.method, status: .response.status, "
        "size: .response.content.size}' FILE > trace.jsonl",
    ),
    (
        "one JSON array",
        r"\A\s*\[\s*[\[{\"]",
        f"if it lists requests, convert it with jq -c '.[]' FILE > trace.jsonl; or else {_LINKS}",
    ),
    (
        "an MSR Cambridge block trace",
        r"\A\d{18},[^,\n]+,\d+,(Read|Write),\d+,\d+,\d+$",
        "set columns = { time = 1, name = 5, size = 6 } in [workload], "
        "or give inspect --column time=1 --column name=5 --column size=6",
    ),
    ("an AWS load balancer's log", r"\A(\w+ )?\d{4}-\S+Z \S+ \S+:\d+ \S+ -?[\d.]+ -?\d", _REQUESTS),
    ("an Amazon S3 access log", r"\A[0-9a-f]{64} \S+ \[.*\] \S+ \S+ \S+ REST\.", _REQUESTS),
    ("an HAProxy log", r"\A.* \S+:\d+ \[.*\] \S+ \S+/\S+ (-?\d+/){4}", _REQUESTS),
    (
        "a Zeek log",
        r"\A#separator \\x09$",
        "convert it: zeek-cut -m ts method host uri status_code response_body_len < FILE > a.tsv",
    ),
    (
        "IIS's own log format",
        r"\A\S+, [^,\n]+, [\d/]+, [\d:]+, W3SVC\d+, ",
        f"let IIS log in the W3C format, or {_REQUESTS}",
    ),
    ("LTSV", r"\A([a-z_]+:[^\t\n]*\t){2,}(time|status|size):", _REQUESTS),
    (
        "a log of key=value pairs",
        r"\A\w+=(\"[^\"\n]*\"|\S*+)( \w+=(\"[^\"\n]*\"|\S*+))+$",
        _REQUESTS,
    ),
    (
        "MovieLens ratings",
        r"\A\d+::\d+::[\d.]+::\d+$",
        "replace each :: by a comma, and set columns = { client = 1, name = 2, time = 4 }",
    ),
)
_BINARY = (
    (
        "a packet capture",
        rb"\xd4\xc3\xb2\xa1|\xa1\xb2\xc3\xd4|\x4d\x3c\xb2\xa1|\n\r\r\n",
        f"with tshark -T fields, {_REQUESTS}",
    ),
    ("Parquet", rb"PAR1\x15", "convert it: pandas.read_parquet(FILE).to_csv(..., index=False)"),
    ("an Arrow file", rb"ARROW1\0", "convert it: pandas.read_feather(FILE).to_csv(...)"),
    ("an SQLite database", rb"SQLite format 3\0", "export a table with sqlite3 -csv -header"),
    ("a NumPy array", rb"\x93NUMPY", "convert it with numpy.savetxt"),
    ("an HDF5 file", rb"\x89HDF\r\n", "export it as CSV"),
    (
        "a Python pickle, which is never loaded",
        rb"\x80[\x04\x05]\x95.{4}\0{4}[^\0]",
        "export it as CSV",
    ),
    ("a PDF", rb"%PDF-\d", "export its data as CSV"),
)


class ForeignFormat(InputError):
    """The file is in a format that is known, and that is not read."""


def _refusal(what: str, advice: str, path: Path) -> ForeignFormat:
    problem = f"this is {what}. cachemesh does not read that format; {advice}"
    return ForeignFormat(problem, file=path)


def refuse_foreign_bytes(path: Path) -> None:
    with opened(path) as file:
        start = file.read(32)
    for what, mark, advice in _BINARY:
        if re.match(mark, start, re.DOTALL):
            raise _refusal(what, advice, path)


def refuse_foreign_text(path: Path, start: Head) -> None:
    text = "".join(f"{line[:2000].rstrip()}\n" for _, line in start)
    for what, mark, advice in _TEXT:
        if re.search(mark, text, re.MULTILINE):
            raise _refusal(what, advice, path)
    rows = [re.split(r"[\s,;]+", line[:2000]) for _, line in start if line[0] != "#"]
    rows = [[cell for cell in row if cell] for row in rows]
    # It may stand below its size, or have its nodes' names above it and beside it.
    if any(map(_is_matrix, (rows, rows[1:], [row[1:] for row in rows[1:]]))):
        conversion = _by_networkx("nx.from_numpy_array(numpy.loadtxt(FILE))")
        advice = f"keep only the rows of the matrix, as numbers between spaces, and {conversion}"
        raise _refusal("an adjacency matrix", advice, path)


def _is_matrix(rows: list[list[str]]) -> bool:
    """Square and symmetric, with zeros on its diagonal."""
    if len(rows) < 3 or any(len(row) != len(rows) for row in rows):
        return False
    zeros = all(re.fullmatch(r"0[0.]*(e\+00)?", row[at]) for at, row in enumerate(rows))
    return zeros and rows == [list(column) for column in zip(*rows, strict=True)]
