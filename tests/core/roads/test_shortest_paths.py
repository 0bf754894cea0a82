import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from scipy.sparse.csgraph import csgraph_from_dense, dijkstra

from benchmarks.roads import generated_network
from cpmp_core import Observer
from cpmp_core.roads.shortest_paths import Arcs, contract, graph_of, shortest_table
from cpmp_core.roads.snapping import as_sparse, towards_sites


@given(st.integers(0, 2**32), st.integers(1, 60), st.floats(0, 5), st.booleans(), st.integers(1, 3))
def test_any_digraph_gives_dijkstras_distances(seed, size, density, ties, threads):
    rng = np.random.default_rng(seed)
    tail, head = rng.integers(0, size, (2, int(density * size)))
    cost = rng.integers(0, 3, len(tail)).astype(float) if ties else rng.random(len(tail))
    arcs = Arcs(tail, head, cost).take(tail != head)
    dense = np.full((size, size), np.inf)
    np.minimum.at(dense, arcs[:2], arcs.cost)
    sources, targets = rng.integers(0, size, rng.integers(1, 40)), rng.integers(0, size, 9)

    table = shortest_table(graph_of(arcs, size), sources, targets, threads=threads, observer=Observer())

    expected = dijkstra(csgraph_from_dense(dense, np.inf))[np.ix_(sources, targets)].T
    np.testing.assert_allclose(table, expected, rtol=1e-6)


def test_a_country_contracts_to_a_small_core_with_the_same_distances():
    network = generated_network(5_000, np.random.default_rng(0))
    graph = towards_sites(network.segments, network.segments.minutes, len(network.xy))
    sources, targets = np.arange(0, graph.size, 150), np.arange(graph.size)

    table = shortest_table(graph, sources, targets, threads=2, observer=Observer())

    np.testing.assert_allclose(table, dijkstra(as_sparse(graph), indices=sources).T, rtol=1e-5)
    descents = contract(graph, threads=1, observer=Observer()).descents
    assert sum(len(np.unique(arcs.head)) for arcs in descents) > 0.9 * graph.size
