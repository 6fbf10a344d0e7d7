"""The manual's examples run, its links lead somewhere, and the example studies are valid."""

import re
import runpy
import shutil
import sys
import tomllib
from pathlib import Path
from types import ModuleType

import pytest

import tradespace as ts
from tradespace.study.core.loading import load_study

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```(python|toml)\n(.*?)^```$", re.MULTILINE | re.DOTALL)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_examples_on_a_page_run(page, tmp_path, monkeypatch):
    shutil.copytree(ROOT / "studies", tmp_path / "studies")
    monkeypatch.chdir(tmp_path)
    # A real module, as a user's script is: dataclasses and pickling look their definitions up in it.
    script = ModuleType("example")
    monkeypatch.setitem(sys.modules, script.__name__, script)
    text = page.read_text(encoding="utf-8")
    for block in BLOCK.finditer(text):
        lines_before = text.count("\n", 0, block.start(2))
        if block[1] == "python":
            exec(compile("\n" * lines_before + block[2], str(page), "exec"), vars(script))
        elif "kind" in (study := tomllib.loads(block[2])):
            result = ts.run(study)
            assert result.status == "ok", f"{page.name}, line {lines_before}: {result.message}"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_links_on_a_page_lead_to_files(page):
    prose = re.sub(r"```.*?```|`[^`\n]*`", "", page.read_text(encoding="utf-8"), flags=re.DOTALL)
    targets = re.findall(r"\]\((?!\w+:)([^)#]+)", prose)
    assert [target for target in targets if not (page.parent / target).exists()] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_links_to_sections_lead_to_headings(page):
    links = re.findall(r"\]\(([\w/.-]*)#([^)]+)\)", page.read_text(encoding="utf-8"))
    assert [link for link in links if link[1] not in anchors(page.parent / link[0] if link[0] else page)] == []


def anchors(page):
    headings = re.findall(r"^#+ (.+)$", page.read_text(encoding="utf-8"), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_only_the_architecture_page_names_an_internal_module(page):
    internal = re.findall(r"(?:from|import) tradespace\.\w+|`tradespace\.\w+", page.read_text(encoding="utf-8"))
    assert page.name == "architecture.md" or internal == []


def test_the_api_reference_is_that_of_todays_docstrings():
    made = runpy.run_path(str(ROOT / "docs" / "make_api.py"))["page"]()
    assert (ROOT / "docs" / "api.md").read_text(encoding="utf-8") == made, "Run python docs/make_api.py."


def test_the_tests_that_the_validation_page_cites_exist():
    cited = re.findall(r"`([\w/]+/test_\w+\.py)`", (ROOT / "docs" / "validation.md").read_text(encoding="utf-8"))
    assert cited
    assert [name for name in cited if not (ROOT / "tests" / name).exists()] == []


@pytest.mark.parametrize("path", sorted((ROOT / "studies").rglob("*.toml")), ids=lambda path: path.stem)
def test_an_example_study_is_valid(path):
    assert callable(load_study(path).job())
