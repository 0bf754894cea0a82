import mip
import pytest

from tests.commands import cpmp


@pytest.fixture(autouse=True)
def _towns(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    rows = "".join(f"{name},{x},0,1\n" for name, x in zip("ABCDEF", (0, 1, 2, 10, 11, 13), strict=True))
    (tmp_path / "towns.csv").write_text("name,x,y,population\n" + rows)


def optimum_of(path, solver=mip.CBC):
    """As a solver reads the file."""
    model = mip.Model(solver_name=solver)
    model.verbose = 0
    model.read(path)
    model.optimize()
    return model.objective_value, [f"open_{j}" for j in range(6) if model.vars[f"open_{j}"].x > 0.5]


@pytest.mark.parametrize("name", ["model.lp", "model.mps"])
def test_a_model_file_has_the_problems_optimum(name):
    outcome = cpmp("solve", "towns.csv", "-p", 2, "--algorithm", "exact", "-o", name)
    assert outcome.code == 0, outcome.err
    assert optimum_of(name) == (pytest.approx(5), ["open_1", "open_4"])


@pytest.mark.parametrize("solver", [mip.CBC, mip.HIGHS])
@pytest.mark.parametrize("name", ["model.lp", "model.mps"])
def test_both_solvers_keep_the_variables_whole(name, solver):
    """With shared demand, it would cost less to open parts of sites."""
    flags = ["--goal", "cost", "--opening-cost", 100, "--capacity", 4, "--divisible", "--algorithm", "exact"]
    assert cpmp("solve", "towns.csv", *flags, "-o", name).code == 0
    assert optimum_of(name, solver) == (pytest.approx(205), ["open_1", "open_4"])


def test_with_unserved_demand_the_file_serves_as_much_as_the_plan():
    flags = ["-p", 2, "--max-distance", 1, "--allow-unserved", "--algorithm", "exact"]
    assert cpmp("solve", "towns.csv", *flags, "-o", "model.lp").code == 0
    assert optimum_of("model.lp")[0] == pytest.approx(3)


def test_free_placement_is_refused_before_the_search(tmp_path):
    outcome = cpmp("solve", "towns.csv", "-p", 2, "--free-placement", "-o", "model.lp")
    assert (outcome.code != 0, outcome.out) == (True, "")
    assert "cannot place sites freely" in outcome.err
    assert not list(tmp_path.glob("*.lp"))
