"""The manual's links lead somewhere, its commands are well formed, and its Python example runs."""

import re
import shlex

import pytest
import typer

from mendcast.cli import app
from tests.support import ROOT

PAGES = pytest.mark.parametrize(
    "page", [*sorted(ROOT.glob("*.md")), *sorted(ROOT.glob("docs/*.md"))], ids=lambda p: p.name
)


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.MULTILINE | re.DOTALL)


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading).lower().replace(" ", "-") for heading in headings}


@PAGES
def test_links_lead_to_a_file_and_a_heading(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.is_file()
        assert not anchor or anchor in anchors(target)


def test_the_readme_leads_to_every_page():
    readme = (ROOT / "README.md").read_text()
    assert [page.name for page in ROOT.glob("docs/*.md") if f"docs/{page.name}" not in readme] == []


def test_every_command_in_the_manual_has_options_that_exist():
    commands, used = typer.main.get_command(app).commands, set()
    for page in [ROOT / "README.md", *ROOT.glob("docs/*.md")]:
        for line in "".join(blocks(page, "sh")).replace("\\\n", " ").splitlines():
            if line.startswith("mendcast "):
                name, *arguments = shlex.split(re.split(" [&|]", line)[0], comments=True)[1:]
                commands[name].make_context(name, arguments)
                used.add(name)
    assert used >= commands.keys() - {"compile"}


def test_the_python_example_runs(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    for example in blocks(ROOT / "docs" / "python-api.md", "python"):
        exec(example, {})
    tcon, mend, decoded = (line.split() for line in capsys.readouterr().out.splitlines())
    assert float(mend[1]) > float(tcon[1])
    assert float(decoded[0]) > 30
