"""The titles of a trace's columns. Catalogs share some, and an edge list must not have them."""

from .titles import Titles

_NAMES = (
    "object",
    "content",
    "url",
    "uri",
    "obj",
    "obj_id",
    "object_id",
    "content_id",
    "lbn",
    "lba",
)
_KEYS = ("key", "item", "item_id", "path", "file", "filename", "request_uri", "cs_uri_stem")
_SIZES = ("bytes", "obj_size", "object_size", "content_size", "file_size", "content_length")
_LENGTHS = ("length", "len", "body_bytes_sent", "sc_bytes", "response_size")

NAME_TITLES = Titles(_NAMES, ("id", *_KEYS))
SIZE_TITLES = Titles(_SIZES, _LENGTHS, ("bytes_sent",))
TITLES = {
    "time": Titles(
        ("timestamp", "ts", "datetime", "clock_time", "real_time", "arrival_time", "time_local"),
        ("t", "epoch", "unix_time", "arrival", "edge_start_timestamp", "msec"),
        ("seconds", "time_iso8601", "started_date_time"),
        ("request_time",),  # to nginx, how long a request took
    ),
    "date": Titles(),
    "node": Titles(),
    "client": Titles(
        ("client_id", "client_ip", "remote_addr", "c_ip"),
        ("remote_host", "remote_ip", "remote_address", "client_address", "client_host"),
        ("user", "user_id", "source_ip"),
        ("host", "ip"),
    ),
    "name": Titles(
        _NAMES,
        _KEYS,
        ("id", "cache_key", "cs_uri", "request_url", "client_request_uri", "url_original"),
        ("page", "resource", "url_path", "request_path", "request", "cs_uri_path"),
    ),
    "size": SIZE_TITLES._replace(
        vaguest=("value_size", "edge_response_bytes", "response_bytes", "downstream_content_size")
    ),
    "class": Titles(("service_class",)),
    "method": Titles(
        ("http_method", "request_method", "cs_method", "verb"),
        ("op", "client_request_method"),
        ("operation",),
        ("command", "cmd"),
    ),
    "status": Titles(
        ("status_code", "http_status", "response_code", "sc_status"),
        ("response",),
        ("edge_response_status", "downstream_status"),
    ),
    "site": Titles(
        ("http_host", "cs_host", "request_host", "client_request_host"),
        ("vhost", "x_host_header", "authority", "url_domain"),
        ("server_name",),
        ("domain", "s_sitename"),
    ),
    "query": Titles(("cs_uri_query", "query_string", "uri_query", "url_query"), ("args",)),
    "count": Titles(("op_count",)),
}
