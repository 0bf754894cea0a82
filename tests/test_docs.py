import re

import pytest

from cpmp_cli.main import main
from cpmp_core import Goal
from cpmp_core.request import SETTINGS, flag_of
from cpmp_core.writers import markdown_table
from tests.support import ROOT

PAGES = [*sorted(ROOT.glob("*.md")), *sorted(ROOT.glob("docs/*.md")), ROOT / "data" / "README.md"]


def anchors(page):
    titles = re.findall(r"^#+ (.+)", page.read_text(encoding="utf-8"), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", title.lower()).replace(" ", "-") for title in titles}


def settings_table():
    rows = []
    for name, declared in SETTINGS.items():
        default = f" Default: `{declared.default}`." if declared.default else ""
        goals = ", ".join(f"`{goal}`" for goal in Goal if goal in declared.goals)
        only = f" Only for {goals}." if len(declared.goals) < len(Goal) else ""
        rows.append([f"`{name}`", f"`{flag_of(name)}`", declared.help + default + only])
    return markdown_table(["Keyword", "Flag", "Meaning"], rows)


def test_the_table_of_settings_is_the_requests():
    assert (ROOT / "docs/settings.md").read_text(encoding="utf-8").endswith(settings_table() + "\n")


def test_the_algorithm_reference_is_the_registrys(capsys):
    main(["algorithms", "--markdown"])
    assert (
        (ROOT / "docs/algorithm-reference.md").read_text(encoding="utf-8").endswith(capsys.readouterr().out)
    )


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        target = page.parent / path if path else page
        assert target.exists(), path
        assert not anchor or anchor in anchors(target), f"{path}#{anchor}"


if __name__ == "__main__":
    print(settings_table())
