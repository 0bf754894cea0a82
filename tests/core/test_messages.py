import ast
import pickle
import re

import pytest

from cpmp_cli.console import _flag, with_flags
from cpmp_cli.main import COMMANDS
from cpmp_core import InfeasibleError, InputError
from cpmp_core.util.messages import Message, Status, WayOut
from cpmp_ui.text import for_page, literal
from tests.support import ROOT
from tests.test_public_surface import flags

REFUSAL = InfeasibleError(
    "Too little room.", WayOut("open more sites", p=7), "add candidates", points=[3], demand=12.0
)


def test_each_front_end_names_a_setting_in_its_own_way():
    assert str(REFUSAL) == "Too little room. Open more sites (p=7), or add candidates."
    assert with_flags(REFUSAL.message) == "Too little room. Open more sites (-p 7), or add candidates."
    assert REFUSAL.message == "Too little room. Open more sites, or add candidates."
    assert for_page(REFUSAL) == literal(
        "Too little room. Open more sites (“Number of sites”), or add candidates."
    )


@pytest.mark.parametrize(
    ("way", "keywords", "words"),
    [
        (WayOut("do", "x", "y"), "x=..., y=...", "--x-column --y-column"),
        (WayOut("do", "capacity_column"), "capacity=...", "--capacity-column"),
        (WayOut("do", split=True), "split=True", "--split"),
        (WayOut("do", max_distance=None), "max_distance=None", "without --max-distance"),
        (WayOut("do", target_share=0.575), "target_share=0.575", "--target-share 57.5"),
        (WayOut("do", weight="Pop 2020"), "weight='Pop 2020'", "--weight 'Pop 2020'"),
        (WayOut("do", where={"year": "2020"}), "where={'year': '2020'}", "--where year=2020"),
        (WayOut("do", crs=3006).under("today_options"), "today_options={'crs': 3006}", "--today-crs 3006"),
    ],
)
def test_a_way_out_shows_the_words_to_add(way, keywords, words):
    error = InputError("No.", way)
    assert (str(error), with_flags(error.message)) == (f"No. Do ({keywords}).", f"No. Do ({words}).")


def test_errors_and_statuses_come_back_whole_from_another_process():
    error, status = pickle.loads(pickle.dumps((REFUSAL, Status("Measuring", share=0.4))))
    assert (str(error), error.points, error.message.figures) == (str(REFUSAL), (3,), {"demand": 12.0})
    assert error.message.settings == ("p",)
    assert (status, status.phase, status.share) == ("Measuring: 40%", "Measuring", 0.4)


def test_a_message_that_is_passed_on_keeps_its_ways_out():
    doubt = Message("The system is a guess.", WayOut("choose it", "crs"), guessed=True)
    passed = Message(doubt.framed("Candidates: ", under="candidate_options"), "leave them out")
    assert with_flags(passed) == (
        "Candidates: The system is a guess. Choose it (--candidates-crs), or leave them out."
    )
    assert (passed.settings, passed.figures) == (("candidate_options.crs",), {"guessed": True})


@pytest.fixture(scope="module")
def library_nodes():
    return [
        node for path in (ROOT / "cpmp_core").rglob("*.py") for node in ast.walk(ast.parse(path.read_bytes()))
    ]


def test_no_message_of_the_library_holds_a_flag(library_nodes):
    docstrings = {node.value for node in library_nodes if isinstance(node, ast.Expr)}
    texts = [
        node.value for node in library_nodes if isinstance(node, ast.Constant) and node not in docstrings
    ]
    assert [text for text in texts if isinstance(text, str) and re.search(r"[ (`](--[a-z]|-p\b)", text)] == []


def test_every_setting_that_a_way_out_names_has_a_flag(library_nodes):
    ways = [x for x in library_nodes if isinstance(x, ast.Call) and getattr(x.func, "id", "") == "WayOut"]
    named = {name.value for way in ways for name in way.args[1:] if isinstance(name, ast.Constant)}
    named |= {value.arg for way in ways for value in way.keywords if value.arg}
    known = {flag for command in COMMANDS for flag in flags(command)}
    assert len(named) > 30 and {name for name in named if _flag(name) not in known} == set()
