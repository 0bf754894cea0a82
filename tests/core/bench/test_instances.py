from dataclasses import replace

import pytest

from cpmp_core import InputError, read
from cpmp_core.bench import References, find_instances, references
from cpmp_core.bench.references import is_reference_table
from tests.instance_files import LINE, write_suite
from tests.support import brute_force, shared


@pytest.fixture
def suite(tmp_path):
    return write_suite(tmp_path)


def test_a_folder_gives_each_instance_under_the_distance_of_its_reference(suite):
    faults = []
    instances = find_instances([suite], on_skip=faults.append)
    assert [(x.name, x.p, x.load().distance_name, x.reference.cost) for x in instances] == [
        ("hills", 2, "matrix", 10),
        ("line_2", 2, "euclidean", 5),
        ("line_10", 2, "euclidean", 4),
        ("tour", 2, "floor", 6),
        ("tour", 3, "floor", 3),
    ]
    assert brute_force(instances[0].load()) == 10
    assert len(faults) == 1 and "notes.txt" in faults[0]


def test_names_and_counts_narrow_the_choice(suite):
    instances = find_instances([suite], only=["LINE", "t*"], skip=["*_10"], counts=[3, 4])
    assert [(x.name, x.p, bool(x.reference)) for x in instances] == [
        ("line_2", 2, True),
        ("tour", 3, True),
        ("tour", 4, False),
    ]


def test_skipping_outranks_choosing_and_a_name_that_matches_nothing_is_told(suite):
    told = []
    instances = find_instances(
        [suite], only=["line_2", "hills", "hils"], skip=["line_2"], on_skip=told.append
    )
    assert [x.name for x in instances] == ["hills"]
    assert told == ["No instance is named hils."]


def test_a_given_matrix_outranks_the_distance_of_the_reference(suite):
    (instance,) = find_instances([suite / "line_2.txt"], matrix=suite / "hills.grd")
    assert (instance.load().distance_name, instance.reference) == ("matrix", None)


def test_a_reference_holds_only_for_its_own_kind_of_problem(suite):
    (free,) = find_instances([suite / "tour.tsp"], free_placement=True)
    assert (free.reference.cost, free.load().distance_name, free.load().free_placement) == (
        7.5,
        "euclidean",
        True,
    )
    assert find_instances([suite / "line_2.txt"], distance="manhattan")[0].reference is None
    (suite / "SJC1.dat").write_text(LINE.replace("6 2", "6 10"))  # a known name and p, but another size
    assert find_instances([suite / "SJC1.dat"])[0].reference is None


def test_a_missing_matrix_is_not_replaced_by_coordinates(suite):
    (suite / "hills.grd").unlink()
    with pytest.raises(InputError, match="measured on a matrix"):
        find_instances([suite / "hills.txt"])


def test_a_faulty_reference_table_names_its_line(tmp_path):
    (tmp_path / "known.csv").write_text("instance,p,best_known\na,2,5\nb,2,soon\n")
    with pytest.raises(InputError, match="Line 3"):
        References([tmp_path / "known.csv"])


def test_the_bundled_values_equal_the_published_tables():
    tables = list(filter(is_reference_table, sorted(shared("data/benchmarks").glob("*.csv"))))
    bundled, published = References(), References(tables)
    for name, n, free in [("u724_075", 724, False), ("pcb3038", 3038, False), ("p654", 654, True)]:
        ours, theirs = (
            {p: (r.cost, r.distance, r.papers) for p, r in x.of(name, n, free_placement=free).items()}
            for x in (bundled, published)
        )
        assert ours and ours == theirs


def test_the_real_files_find_their_values():
    instances = find_instances([shared("data/benchmarks")], only=["pmed1", "pmedcap1 #2", "spain737_74_1"])
    assert [(x.name, x.reference.cost, x.load().distance_name) for x in instances] == [
        ("pmedcap1 #2", 740, "floor"),
        ("spain737_74_1", 8840, "matrix"),
        ("pmed1", 5819, "matrix"),
    ]


def test_each_goal_has_references_of_its_own(suite):
    (suite / "centre.csv").write_text("instance,p,best_known\ntour,2,3.5\n")
    (suite / "blocks.csv").write_text("latitude,longitude,population\n50,8,60\n50.5,8,40\n")
    (suite / "covering.csv").write_text(
        "instance,p,within_km,best_known_covered,population\nblocks,1,2.5,60,100\n"
    )
    assert find_instances([suite / "tour.tsp"])[0].reference.cost == 6
    (longest,) = find_instances([suite / "tour.tsp"], goal="longest")
    assert (longest.reference.cost, longest.load().distance_name) == (3.5, "euclidean")
    assert longest.label == "tour longest, p = 2"
    (coverage,) = find_instances([suite], only=["blocks"], goal="coverage")
    assert (coverage.load().within, coverage.reference.cost) == (2.5, 40)
    assert coverage.reference.gap(43) == pytest.approx(5)  # 57 are reached where 60 can be
    assert find_instances([suite / "blocks.csv"], goal="coverage", within=3)[0].reference is None


def test_the_bundled_covering_values_equal_the_published_tables():
    bundled, published = (
        References(),
        References(list(filter(is_reference_table, sorted(shared("data/benchmarks").glob("*.csv"))))),
    )
    for name, n, goal in [("pmed7", 200, "longest"), ("u1817", 1817, "longest"), ("Kings", 7730, "coverage")]:
        ours, theirs = (
            {
                p: replace(r, points=None, proven=False)
                for p, r in x.of(name, n, free_placement=False, goal=goal).items()
            }
            for x in (bundled, published)
        )
        assert ours and ours == theirs


def test_a_published_value_belongs_to_the_content_and_not_to_the_name(tmp_path, monkeypatch):
    def found(name, text):
        (tmp_path / name).write_text(text, newline="")
        return find_instances([tmp_path / name])[0]

    text = "100 10\n" + "".join(f"{k} {k * k % 37} 720 {k % 9 + 1}\n" for k in range(100))
    assert found("SJC1.dat", text).reference is None
    known = {references.fingerprint(read(tmp_path / "SJC1.dat")): ["SJC1"]}
    monkeypatch.setattr(references, "_names_by_fingerprint", lambda: known)
    assert found("SJC1.dat", text).reference.cost == pytest.approx(17288.99)
    assert found("copy.txt", text.replace(" ", "\t").replace("\n", "\r\n")).reference.name == "SJC1"
    for old, new in [("\n3 9 ", "\n3 8 "), (" 720 ", " 900 "), ("720 9\n", "720 1\n")]:
        edited = found("SJC1.dat", text.replace(old, new))
        assert edited.reference is None and "not the published SJC1" in edited.remark
    for value, holds in [(17288.99, False), (1234, True)]:  # the published value, and the user's own
        (tmp_path / "known.csv").write_text(f"instance,p,best_known,distance\nSJC1,10,{value},euclidean\n")
        assert (find_instances([tmp_path / "SJC1.dat"])[0].reference is not None) == holds


def test_files_of_one_name_stay_apart(suite):
    (suite / "more").mkdir()
    (suite / "more" / "line_2.txt").write_text(LINE.replace("13", "14"))
    found = find_instances([suite], only=["line_2"])
    assert [(x.name, bool(x.reference)) for x in found] == [("line_2", True), ("line_2 (2)", False)]


@pytest.mark.parametrize(
    ("name", "goal"), [("SJC1", "average"), ("p654", "longest"), ("NewYork", "coverage")]
)
def test_the_real_files_are_recognised_by_their_content(name, goal):
    instance = find_instances([shared("data/benchmarks")], only=[name], goal=goal, counts=[5])[0]
    assert references.published_names(read(instance.origin.file)) == [name]
