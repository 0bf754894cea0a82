import json
import subprocess
import sys

import pytest

from cpmp_cli.main import main

TABLE = """Our towns

Ort;Länge;Breite;Einwohner;Betten
Köln;6,96;50,94;1.084.831;7
Bonn;7,1;50,73;336.465;3
Nowhere;;;5;1
"""


@pytest.fixture
def towns(tmp_path):
    path = tmp_path / "towns.csv"
    path.write_text(TABLE, "utf-8")
    return str(path)


def test_json(towns, capsys):
    assert main(["inspect", towns, "--json"]) == 0
    found = json.loads(capsys.readouterr().out)
    assert (found["points"], found["total_weight"]) == (2, 1_421_296)
    assert found["bounds"] == [6.96, 50.73, 7.1, 50.94]
    assert found["rejected_rows"] == [{"row": 6, "reason": "no coordinates"}]
    assert len(found["warnings"]) == 1


def test_csv_keeps_warnings_off_the_output(towns, capsys):
    assert main(["inspect", towns, "--csv", "--weight", "Betten", "--where", "Ort=Köln"]) == 0
    assert capsys.readouterr().out == "name,x,y,weight,demand\nKöln,6.96,50.94,7,7\n"
    main(["inspect", towns, "--csv"])
    output = capsys.readouterr()
    assert "Warning" in output.err
    assert "Warning" not in output.out


def test_text_and_the_file_of_rejected_rows(towns, tmp_path, capsys):
    rejected = tmp_path / "rejected.csv"
    sites = ["--candidates", towns, "--candidates-capacity-column", "Betten", "--all-required"]
    assert main(["inspect", towns, "--rejected", str(rejected), *sites]) == 0
    assert "2 (2 required, capacity 3 to 7)" in capsys.readouterr().out
    assert rejected.read_text("utf-8-sig").splitlines()[1] == "6,no coordinates,Nowhere,,,5,1"


def test_the_rejected_rows_never_replace_the_input(towns, capsys):
    assert main(["inspect", towns, "--rejected", towns]) == 1
    assert "is an input" in capsys.readouterr().err


def test_a_missing_file_is_a_plain_refusal(capsys):
    assert main(["inspect", "germani"]) == 1
    assert "built-in data sets are germany" in capsys.readouterr().err


@pytest.mark.slow
def test_a_table_is_read_without_the_heavy_libraries(towns):
    script = (
        "import sys; from cpmp_cli.main import main; main(['inspect', sys.argv[1]]); "
        "sys.exit(len({'pandas', 'geopandas', 'pyogrio', 'streamlit'} & set(sys.modules)))"
    )
    assert subprocess.run([sys.executable, "-c", script, towns], capture_output=True).returncode == 0


def test_a_question_is_listed_by_inspect_and_stops_a_solve_until_it_is_answered(tmp_path, capsys):
    (path := tmp_path / "rivals.csv").write_text("x,y,Orders,Visits\n0,0,5,70\n9,9,8,30\n")
    assert main(["inspect", str(path), "--json"]) == 0
    found = json.loads(capsys.readouterr().out)
    roles = {column["heading"]: column["role"] for column in found["columns"]}
    assert roles == {"x": "x", "y": "y", "Orders": "weight", "Visits": None}
    assert [choice["flags"] for choice in found["questions"][0]["choices"]][1] == "--weight Visits"
    solve = ["solve", str(path), "-p", "1", "--iterations", "1", "--threads", "1"]
    assert main(solve) == 1
    assert "(--weight Visits)" in capsys.readouterr().err
    assert main([*solve, "--yes"]) == 0
    assert 'take "Orders" as the weight' in capsys.readouterr().out
