"""The manual is true: its examples run or at least parse, and its links lead somewhere.

On the pages in `RUN`, every `covermap` command and Python block is run in order on the demo's
files, unless the line above its block is `<!-- not run: REASON -->`.
"""

import re
import shlex
import shutil
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from urllib.parse import unquote, urlsplit

import numpy as np
import pandas as pd
import pytest
import typer
from markdown_it import MarkdownIt

import covermap
from covermap.propagation import registry
from covermap_service.cli import COMMANDS, app, main

ROOT = Path(__file__).resolve().parents[1]
DOCS = ROOT / "docs"
PAGES = [ROOT / "README.md", ROOT / "benchmarks/README.md", *sorted(DOCS.glob("*.md"))]
RUN = "tutorial inputs models itm itu indoor-models indoors links designs no-site-list simulate"
RUN += " compare rays python saved-models"
NUMBER = r"\d+(?:\.\d+)?"

pytestmark = pytest.mark.filterwarnings("ignore::covermap.CovermapWarning")


def for_each(pages):
    return pytest.mark.parametrize("page", pages, ids=lambda page: str(page.relative_to(ROOT)))


@dataclass(frozen=True)
class Block:
    language: str
    text: str
    runs: bool


@cache
def tokens(page):
    return MarkdownIt().enable("table").parse(page.read_text(encoding="utf-8"))


def inline(page, *kinds):
    return [each for token in tokens(page) for each in token.children or () if each.type in kinds]


def blocks(page):
    return [
        Block(token.info, token.content, not above.content.startswith("<!-- not run:"))
        for above, token in zip(tokens(page), tokens(page)[1:], strict=False)
        if token.type in ("fence", "code_block")
    ]


def lines(block):
    return block.text.replace("\\\n", " ").splitlines() if block.language in ("sh", "") else []


def arguments(line):
    """What a line of shell passes to `covermap`, also after a variable or `docker compose run`."""
    found = re.search(r"(?:^|=\S+ |\$\(|/bin/| api )covermap +([^)]*)", line)
    return shlex.split(found[1], comments=True) if found else []


def links(page):
    found = inline(page, "link_open", "image")
    return [urlsplit(link.attrs.get("href") or link.attrs["src"]) for link in found]


def anchors(page):
    """The headings' ids, as GitHub makes them."""
    headings = [
        "".join(part.content for part in text.children)
        for opening, text in zip(tokens(page), tokens(page)[1:], strict=False)
        if opening.type == "heading_open"
    ]
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


def covermap_exits(*words):
    with pytest.raises(SystemExit) as stop:
        main([str(word) for word in words])
    return stop.value.code


@cache
def command_line():
    return typer.main.get_command(app)


def subcommand(words):
    command = command_line()
    while words and hasattr(command, "commands") and not words[0].startswith("-"):
        command, words = command.commands[words[0]], words[1:]
    return command, words


@pytest.fixture(scope="module")
def samples(tmp_path_factory):
    """The demo's files under the names that the manual uses, with a shorter drive for speed."""
    folder = tmp_path_factory.mktemp("samples")
    assert covermap_exits("demo", "--out", folder) == 0
    for name, demo_name in {
        "dem.tif": "terrain.tif",
        "walls.geojson": "office.geojson",
        "walk.csv": "simulated-walk.csv",
    }.items():
        shutil.copy(folder / demo_name, folder / name)
    drive = pd.read_csv(folder / "simulated-survey.csv").iloc[::10]
    drive.to_csv(folder / "drive.csv", index=False)
    drive.to_csv(folder / "survey.csv", index=False)
    desks = pd.read_csv(folder / "walk.csv")[["x_m", "y_m", "floor"]]
    desks.to_csv(folder / "desks.csv", index=False)
    distance_m = np.geomspace(300, 10_000, 20)
    losses = {"distance_m": distance_m, "path_loss_db": np.round(20 + 35 * np.log10(distance_m))}
    pd.DataFrame(losses).to_csv(folder / "losses.csv", index=False)
    return folder


@pytest.fixture
def _forget_new_models():
    before = set(registry.MODELS)
    yield
    for name in set(registry.MODELS) - before:
        del registry.MODELS[name]


def assert_printed(quoted, printed):
    """Each quoted line was printed, word for word, with numbers that rounding could explain."""
    for line in quoted.splitlines():
        pattern = f"({NUMBER})".join(map(re.escape, re.split(NUMBER, line)))
        found = re.search(pattern, " ".join(printed.split()))
        assert found, f"{line!r} is not in:\n{printed}"
        expected = [float(number) for number in re.findall(NUMBER, line)]
        assert list(map(float, found.groups())) == pytest.approx(expected, rel=0.05), found[0]


@for_each([ROOT / "README.md", *(DOCS / f"{name}.md" for name in RUN.split())])
@pytest.mark.usefixtures("_forget_new_models")
@pytest.mark.slow
def test_examples_run(page, samples, tmp_path, monkeypatch, capsys):
    if page.stem != "tutorial":  # which must work from nothing
        shutil.copytree(samples, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    names, ran, printed = {"covermap": covermap, "pd": pd}, 0, ""
    for block in (block for block in blocks(page) if block.runs):
        if block.language == "python":
            exec(compile(block.text, page.name, "exec"), names)
            ran += 1
        elif block.language == "text" and page.stem == "tutorial":
            assert_printed(block.text, printed)
        for line in lines(block):
            if line.startswith("cd "):
                monkeypatch.chdir(line.removeprefix("cd "))
            elif words := arguments(line):
                code = covermap_exits(*words)
                printed, complaint = capsys.readouterr()
                assert code == 0, f"{line}\n{complaint}"
                ran += 1
    assert ran


def test_demo_leaves_a_users_files_alone(tmp_path, capsys):
    (tmp_path / "sites.csv").write_text("mine")
    assert covermap_exits("demo", "--out", tmp_path) == 1
    assert "sites.csv" in capsys.readouterr().err
    assert {file.name: file.read_text() for file in tmp_path.iterdir()} == {"sites.csv": "mine"}


@for_each(PAGES)
def test_commands_parse(page):
    for line in (line for block in blocks(page) for line in lines(block)):
        if words := arguments(line):
            command, rest = subcommand(words)
            command.make_context(line, rest)  # raises for an unknown, missing or ill-typed option


@for_each(PAGES)
def test_commands_in_sentences_name_real_options(page):
    for code in inline(page, "code_inline"):
        if re.match(r"covermap [a-z]", code.content):
            command, _ = subcommand(code.content.split()[1:])
            known = {flag for each in command.params for flag in each.opts + each.secondary_opts}
            assert set(re.findall(r"--[\w-]+", code.content)) <= known | {"--help"}, code.content


@for_each(PAGES)
def test_python_compiles(page):
    for block in blocks(page):
        if block.language == "python":
            compile(block.text, page.name, "exec")
            assert set(re.findall(r"\bcovermap\.(\w+)\(", block.text)) <= set(covermap.__all__)


@for_each(PAGES)
def test_links_and_anchors_resolve(page):
    def resolves(link):
        target = (page.parent / unquote(link.path)).resolve() if link.path else page
        return target.exists() and (not link.fragment or link.fragment in anchors(target))

    assert [link.geturl() for link in links(page) if not (link.scheme or resolves(link))] == []


@for_each(PAGES)
def test_named_source_files_exist(page):
    for code in inline(page, "code_inline"):
        if re.fullmatch(r"(covermap|service|workers|tests|infra)/[\w/.-]*", code.content):
            assert (ROOT / code.content).exists(), code.content


def test_the_index_lists_every_page():
    listed = {(DOCS / link.path).resolve() for link in links(DOCS / "README.md")}
    assert set(DOCS.glob("*.md")) - listed == {DOCS / "README.md"}


def test_every_command_is_described():
    text = (DOCS / "command-line.md").read_text(encoding="utf-8")
    assert [name for name in COMMANDS if f"`covermap {name}`" not in text] == []


def test_the_readme_quotes_only_measured_figures():
    def decimals(text):
        return set(re.findall(r"\d+\.\d+", text))

    readme = (ROOT / "README.md").read_text(encoding="utf-8")
    headline = readme.partition("## How well it does")[2].partition("\n## ")[0]
    assert decimals(headline)
    assert decimals(headline) <= decimals((DOCS / "figures.md").read_text(encoding="utf-8"))
