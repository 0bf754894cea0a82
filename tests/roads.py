"""Small maps in every file format, and a loopback stand-in for Overpass and Nominatim."""

import json
import re
import socket
import threading
from contextlib import contextmanager, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from io import BytesIO
from itertools import count
from urllib.parse import parse_qs
from xml.etree.ElementTree import Element, SubElement, tostring

import numpy as np

from cpmp_core import Candidates, Dataset, Points
from cpmp_core.distances.projection import LocalProjection
from cpmp_core.roads import RoadOptions, Servers, measure_roads, read_network
from tests.support import shared

_FALUN = LocalProjection.around(np.array([[15.6, 60.6]]))
TILES = ["overpass_uppsala_county_tile_381b.json", "overpass_uppsala_county_tile_77ec.json"]
UPPSALA = "overpass_uppsala_centre_drive.json"


def recorded(name):
    return shared(f"data/sweden/roads/{name}")


def degrees(km):
    """Places given in km east and north of Falun."""
    return _FALUN.to_degrees(np.array(km, float).reshape(-1, 2)).round(7)


def way(*km, **tags):
    """A road through these places. Roads that share a place meet there."""
    return km, {"highway": "tertiary"} | tags


def ferry(*km, **tags):
    return km, {"route": "ferry", "motor_vehicle": "yes"} | tags


def answer(*ways, node_tags=None):
    """The ways as Overpass would send them. `node_tags` holds the tags of some of their places."""
    ids = dict(zip(dict.fromkeys(place for km, _ in ways for place in km), count(1)))
    places = zip(ids.values(), degrees(list(ids)).tolist(), strict=True)
    nodes = [{"type": "node", "id": node, "lon": lon, "lat": lat} for node, (lon, lat) in places]
    for place, tags in (node_tags or {}).items():
        nodes[ids[place] - 1]["tags"] = tags
    lines = [
        {"type": "way", "id": number, "nodes": [ids[place] for place in km], "tags": tags}
        for number, (km, tags) in enumerate(ways, 1)
    ]
    return {"version": 0.6, "elements": nodes + lines}


def as_file(content, name="roads.json"):
    file = BytesIO(content if isinstance(content, bytes) else json.dumps(content).encode())
    file.name = name
    return file


def network_of(*ways, mode="drive"):
    return read_network(as_file(answer(*ways)), mode=mode)


def people(km, sites=None, **columns):
    """Points A, B, ... and, if given, candidates 1, 2, ..."""
    names = [chr(65 + index) for index in range(len(km))]
    points = Points(degrees(km), names=names, geographic=True, **columns)
    return Dataset(
        name="people", points=points, candidates=sites and Candidates(degrees(sites), geographic=True)
    )


def measured(network, km, sites=None, **options):
    return measure_roads(people(km, sites), network, RoadOptions(**options), threads=1)


def lakeside():
    """A road around the north end of a lake, and the villages on both shores. The lake is 2 km wide."""
    shore = [(0, y) for y in range(9)] + [(2, y) for y in range(8, -1, -1)]
    return answer(way(*shore, maxspeed="60")), [(0, 0), (0, 1), (2, 0), (2, 1), (0, 7), (2, 7)]


def as_xml(content):
    root = Element("osm", version="0.6")
    for item in content["elements"]:
        fields = {key: str(item[key]) for key in ("id", "lon", "lat", "action") if key in item}
        element = SubElement(root, item["type"], fields)
        for member in item.get("nodes", ()):
            SubElement(element, "nd", ref=str(member))
        for key, value in item.get("tags", {}).items():
            SubElement(element, "tag", k=key, v=value)
    return tostring(root, "utf-8", xml_declaration=True)


def write_pbf(content, path):
    import osmium

    with osmium.SimpleWriter(path) as writer:
        for item in content["elements"]:
            if item["type"] == "node":
                place, tags = (item["lon"], item["lat"]), item.get("tags", {})
                writer.add_node(osmium.osm.mutable.Node(id=item["id"], location=place, tags=tags))
            else:
                writer.add_way(osmium.osm.mutable.Way(id=item["id"], nodes=item["nodes"], tags=item["tags"]))
    return path


class MapServer(ThreadingHTTPServer):
    """Gives its `replies` in turn, and repeats the last. `requests` holds the queries that it has had.

    A reply is a body, an HTTP status, a (status, headers) pair, a function of the query, or None to hang.
    Its status page gives `statuses` in the same way, and `events` tells the order of both kinds of request.
    A query for ferries gets the reply `ferries`, and goes into `ferry_requests` instead.
    """

    def __init__(self, replies, statuses, ferries):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.ferries, self.ferry_requests = ferries, []
        self.statuses, self.events = list(statuses), []
        self.replies, self.requests, self.closing = list(replies), [], threading.Event()
        self.url = f"http://127.0.0.1:{self.server_port}"

    def settings(self, **options):
        return Servers(overpass_url=self.url, nominatim_url=self.url, **{"pauses": (0.01,)} | options)


class _Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        if self.path.endswith("/status"):
            statuses, events = self.server.statuses, self.server.events
            events.append("status")
            self._send(statuses[min(events.count("status"), len(statuses)) - 1])
            return
        self._reply(parse_qs(self.path.partition("?")[2])["q"][0])

    def do_POST(self):
        self._reply(parse_qs(self.rfile.read(int(self.headers["Content-Length"])).decode())["data"][0])

    def _reply(self, query):
        if '"route"' in query:
            reply, requests = self.server.ferries, self.server.ferry_requests
        else:
            requests = self.server.requests
            reply = self.server.replies[min(len(requests), len(self.server.replies) - 1)]
        requests.append(query)
        self.server.events.append("query")
        self._send(reply(query) if callable(reply) else reply)

    def _send(self, reply):
        if reply is None:
            self.server.closing.wait()
            return
        reply = (reply, {}) if isinstance(reply, int) else reply
        status, headers, body = (*reply, b"<html>No</html>") if isinstance(reply, tuple) else (200, {}, reply)
        body = as_file(body).getvalue()
        with suppress(OSError):
            self.send_response(status)
            for name, value in ({"Content-Length": len(body)} | headers).items():
                self.send_header(name, value)
            self.end_headers()
            self.wfile.write(body)

    def log_message(self, *_):
        pass


@contextmanager
def map_server(*replies, statuses=(404,), ferries=b'{"elements": []}'):
    with MapServer(replies, statuses, ferries) as server:
        threading.Thread(target=server.serve_forever, args=[0.02], daemon=True).start()
        try:
            yield server
        finally:
            server.closing.set()
            server.shutdown()


def replaying(*contents):
    """A reply that holds those ways of the recorded answers that have a node in the query's polygon."""
    import shapely

    elements = {(item["type"], item["id"]): item for content in contents for item in content["elements"]}
    nodes = {number: item for (kind, number), item in elements.items() if kind == "node"}
    xy = np.array([(node["lon"], node["lat"]) for node in nodes.values()])

    def reply(query):
        corners = np.array(re.findall(r"poly:'(.*?)'", query)[-1].split(), float).reshape(-1, 2)[:, ::-1]
        inside = set(np.array(list(nodes))[shapely.contains_xy(shapely.Polygon(corners), xy)].tolist())
        classes = re.search(r'"highway"~"(.*?)"', query)[1]
        ways = [
            item
            for item in elements.values()
            if inside.intersection(item.get("nodes", ())) and re.search(classes, item["tags"]["highway"])
        ]
        return {"elements": [nodes[number] for number in {n for item in ways for n in item["nodes"]}] + ways}

    return reply


def closed_address():
    """A loopback port that was ours a moment ago, and on which nothing listens."""
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return f"http://127.0.0.1:{listener.getsockname()[1]}"


def isolate(monkeypatch, folder):
    """An empty cache, no proxy, and server addresses that lead nowhere."""
    monkeypatch.setenv("CPMP_CACHE_DIR", str(folder))
    monkeypatch.setenv("no_proxy", "*")
    for service in ("OVERPASS", "NOMINATIM"):
        monkeypatch.setenv(f"CPMP_{service}_URL", closed_address())
        monkeypatch.setattr(f"cpmp_core.roads.sources.servers.PUBLIC_{service}", closed_address())
    return folder
