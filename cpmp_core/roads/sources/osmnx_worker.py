"""A program in which osmnx downloads roads as a graph, and finds places.

osmnx keeps its settings in globals, replaces the process's DNS resolver, and retries a busy server without
end. In a process of its own, none of that touches anyone else, and it can be ended at any moment.

Standard input holds pickled requests, and standard output the fields of a `servers.Reply` for each. A request
has a `url`, a `timeout`, and the name and `arguments` of one of the `TASKS`. This file is run as a script,
and imports nothing from the package.
"""

import math
import pickle
import re
import sys
from collections import defaultdict
from contextlib import suppress
from typing import Any

import osmnx
import requests
import shapely

USER_AGENT = f"CPMP Studio (OSMnx {osmnx.__version__})"
QUERY_SHARE = 0.8  # of the timeout; the rest is for the wait in the server's queue
SHORT_SECONDS = 15  # for making a connection, and for the status page
MAX_PLACES = 10
_TURNED_BY_OSMNX = ("-1", "reverse", "T")  # the values of `oneway` for which it reverses a way's nodes

settings: Any = osmnx.settings


class BadAnswerError(Exception):
    """An answer that osmnx would wait out without end, or take for a whole one. `kind` is a `Reply`'s."""

    def __init__(self, cause: str, kind: str) -> None:
        super().__init__(cause)
        self.kind = kind


class Inspector:
    """Looks at each answer before osmnx does, and counts its bytes."""

    def __init__(self, max_nodes: int | None) -> None:
        self.max_nodes = max_nodes  # None for an answer that is not Overpass's
        self.size, self.is_answered, self.is_empty = 0, False, False

    def __call__(self, response: requests.Response, **_: object) -> None:
        if response.is_redirect:
            response.status_code = 307  # after a 301 or 302, requests would drop the query
            return
        response.raise_for_status()
        self.is_answered = True
        self.size += len(response.content)
        if self.max_nodes is not None:
            elements = _whole_elements(response)
            self.is_empty = not any(element["type"] == "way" for element in elements)
            if len(elements) > self.max_nodes:
                raise BadAnswerError("its answer is too large to make a graph of", "too much")


def _whole_elements(response: requests.Response) -> list[dict[str, Any]]:
    """Overpass sends HTTP 200 even when it gives up: with a remark beside what it has, or as a web page."""
    if page := re.match(rb"(?s)\s*<.*?>Error</strong>:([^<]*)", response.content[:4096]):
        remark, elements = page[1].decode(errors="replace").strip(), []
    else:
        try:
            answer = response.json()
            remark, elements = answer.get("remark", "").strip(), answer["elements"]
        except (ValueError, LookupError, AttributeError):
            raise BadAnswerError("its answer is not Overpass JSON, or is cut short", "") from None
    if remark and not remark.startswith("runtime remark"):  # that kind is only advice
        kind = "too much" if re.search("timed out|out of memory", remark) else "remark"
        raise BadAnswerError(f'it gave up with the remark "{remark[:300]}"', kind)
    return elements


def fetch_roads(inspector: Inspector, *, polygon: str, way_filter: str, tags: list[str]) -> Any:
    """The graph's nodes as (id, x, y, tags), and for each way its tags and its edges' tails and heads.

    Edges run along their way. Who may use them, and in which direction, is for the caller to say.
    """
    settings.useful_tags_way = settings.useful_tags_node = tags
    settings.all_oneway = True
    try:
        graph = osmnx.graph_from_polygon(
            shapely.from_wkt(polygon),
            custom_filter=way_filter,
            simplify=False,
            retain_all=True,
            truncate_by_edge=True,
        )
    except ValueError as error:
        # osmnx asks for 500 m more than the polygon, and all that it got may lie there.
        if inspector.is_empty or "no graph nodes within" in str(error):
            return [], []
        raise
    ways: dict[int, tuple[dict[str, str], list[int], list[int]]] = defaultdict(lambda: ({}, [], []))
    for tail, head, edge in graph.edges(data=True):
        way_tags, tails, heads = ways[edge["osmid"]]
        if not tails:
            way_tags |= {key: edge[key] for key in tags if key in edge}
        is_turned = edge.get("oneway") in _TURNED_BY_OSMNX
        tails.append(head if is_turned else tail)
        heads.append(tail if is_turned else head)
    nodes = [
        (number, node["x"], node["y"], dict(node) if "barrier" in node else None)
        for number, node in graph.nodes(data=True)
    ]
    return nodes, list(ways.values())


def fetch_places(_: Inspector, *, name: str, folder: str) -> Any:
    """The matches as (name, class, WKB of the outline, longitude, latitude), the most important first.

    osmnx returns one match a call. With a fixed limit, its cache in `folder` answers all calls but the first.
    """
    settings.use_cache, settings.cache_folder = True, folder
    places = []
    for rank in range(1, MAX_PLACES + 1):
        try:
            found = osmnx.geocode_to_gdf({"q": name, "limit": str(MAX_PLACES)}, which_result=rank).iloc[0]
        except (ValueError, TypeError, LookupError) as error:
            if re.search(r"returned \d+ result", str(error)):  # there are no more
                break
            raise BadAnswerError("its answer is not a list of places", "") from None
        places.append((found["display_name"], found.get("class"), found.geometry.wkb, found.lon, found.lat))
    return places


def fetch_status(_: Inspector) -> Any:
    """Overpass's status page. osmnx's own wait for a free slot has no bound."""
    timeout = settings.requests_timeout[0]
    return requests.get(
        f"{settings.overpass_url}/status", headers={"User-Agent": USER_AGENT}, timeout=timeout
    ).text


TASKS: dict[str, Any] = {"roads": fetch_roads, "places": fetch_places, "status": fetch_status}


def configure(url: str, timeout: int, inspector: Inspector) -> None:
    settings.overpass_url = settings.nominatim_url = url
    settings.requests_timeout = min(SHORT_SECONDS, timeout), timeout
    # osmnx gives Overpass the same limit, so the line would close just before the remark that explains why.
    settings.overpass_settings = f"[out:json][timeout:{math.ceil(QUERY_SHARE * timeout)}]"
    settings.requests_kwargs = {"hooks": {"response": inspector}}
    settings.http_user_agent = settings.http_referer = USER_AGENT
    settings.doh_url_template = None
    settings.use_cache = settings.overpass_rate_limit = False
    settings.max_query_area_size = math.inf  # the caller has cut the area into tiles


def reply(request: dict[str, Any]) -> dict[str, Any]:
    inspector = Inspector(request["arguments"].pop("max_nodes", None))
    configure(request["url"], request["timeout"], inspector)
    try:
        fields = {"content": TASKS[request["task"]](inspector, **request["arguments"])}
    except Exception as error:
        fields = _failure(error, inspector)
    return fields | {"size": inspector.size}


def _failure(error: Exception, inspector: Inspector) -> dict[str, Any]:
    match error:
        case BadAnswerError():
            return {"failure": str(error), "kind": error.kind}
        case requests.HTTPError(response=requests.Response(status_code=status, headers=headers)):
            wait = headers.get("Retry-After", "")
            return {"failure": f"it refused with HTTP {status}", "status": status, "wait": wait}
        case requests.ReadTimeout():
            return {"failure": "it did not answer in time", "kind": "too much"}
        case requests.exceptions.SSLError():
            return {"failure": "no secure connection could be made"}
        case requests.exceptions.ChunkedEncodingError():
            return {"failure": "the connection broke off"}
        case requests.ConnectionError() if inspector.is_answered:  # what a timeout within the body raises
            return {"failure": "it did not finish its answer in time"}
        case requests.ConnectionError():
            return {"failure": "there is no connection to it"}
    return {"failure": f"osmnx could not use its answer ({type(error).__name__}: {str(error)[:200]})"}


def main() -> None:
    with suppress(EOFError):
        while True:
            pickle.dump(reply(pickle.load(sys.stdin.buffer)), sys.stdout.buffer)
            sys.stdout.buffer.flush()


if __name__ == "__main__":
    main()
