"""Every example in the README and docs/ runs, in order, in a folder that has models/.

A `sh` block holds `epq` commands, and the `text` block after it lines that they print. A `yaml` or
`python` block that starts with "# NAME.ext" is saved under that name; any other `python` block is run.
`bash` blocks install or measure, and .ci/run runs those of the README.
"""

import doctest
import importlib
import re
import runpy
import shlex
from pathlib import Path

import pytest

import epq_minlp as epq
from tests.support import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks_of(page):
    return re.findall(r"^```(\w*)\n(.*?)^```", page.read_text("utf-8"), re.DOTALL | re.MULTILINE)


@pytest.mark.parametrize("page", [page for page in PAGES if blocks_of(page)], ids=lambda page: page.name)
def test_examples_run_and_print_what_the_page_shows(page, cli, capsys):
    names, printed = {}, ""
    for language, code in blocks_of(page):
        assert language in ("sh", "text", "yaml", "python", "bash", "toml", "math", "")
        if saved := re.match(r"# (\S+\.(yml|py))\n", code):
            if Path(saved[1]).exists():  # The page quotes a shipped file.
                assert code.split("\n", 1)[1].strip() in Path(saved[1]).read_text("utf-8")
                assert saved[2] != "py" or "import pyomo" in code, "pasted, it must run"
            else:
                Path(saved[1]).write_text(code, "utf-8")
        elif language == "sh":
            commands = [shlex.split(line, comments=True) for line in code.splitlines()]
            assert all(command[0] == "epq" for command in commands)
            printed = "".join(cli(*command[1:]).output for command in commands)
        elif language == "python":
            exec(code, names)
            printed = capsys.readouterr().out
        elif language == "text":
            for line in code.splitlines():
                assert all(" ".join(part.split()) in " ".join(printed.split()) for part in line.split("...")), line
        else:
            assert language != "yaml", "name the file, so that a command can try it"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!http)([^)#]+)", page.read_text("utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_reference_is_that_of_todays_docstrings():
    page = runpy.run_path(str(ROOT / "scripts/api_reference.py"))["page"]()
    assert [name for name in epq.__all__ if name != "plots" and f"### {name}\n" not in page] == []
    assert (ROOT / "docs/api.md").read_text("utf-8") == page, "run python scripts/api_reference.py"


def test_the_readme_lists_every_page():
    assert [page.name for page in PAGES[1:] if f"(docs/{page.name})" not in PAGES[0].read_text("utf-8")] == []


@pytest.mark.parametrize("module", ["epq_minlp", "epq_minlp.model.problem", "epq_minlp.model.product"])
def test_docstring_examples(models, module):
    result = doctest.testmod(importlib.import_module(module))
    assert result.attempted and not result.failed
