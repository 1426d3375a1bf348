"""A program written against any release keeps working, and every public name is documented."""

import doctest
import inspect
import re
from pathlib import Path

import pytest

import covermap
from covermap.analysis.comparison.result import Comparison
from covermap.analysis.regression.result import Regression
from covermap.links.rays import RayReport
from covermap.links.report import LinkReport
from covermap.sampling.result import Plan
from covermap.siting.result import Proposal
from tests.interface import breaks, facts, python_objects

RELEASES = sorted((Path(__file__).parent / "fixtures").glob("interface-*.txt"))
RESULTS = Comparison, LinkReport, Plan, Proposal, RayReport, Regression
PUBLIC = {name: found for name, found in python_objects() if callable(found)}
PUBLIC |= {result.__name__: result for result in RESULTS}
PUBLIC |= {f"{result.__name__}.save": result.save for result in RESULTS}


def test_nothing_that_was_released_is_gone_or_newly_required():
    now = facts()
    assert RELEASES
    for release in RELEASES:
        assert breaks(set(release.read_text().splitlines()), now) == []


def test_a_lost_name_and_a_new_demand_are_breaks_and_additions_are_not():
    released = {"f", "f: takes a", "needs f: a"}
    assert not breaks(released, {"f", "f: takes a", "f: takes b", "g", "needs g: c"})
    assert breaks(released, {"f", "needs f: b"}) == ["f: takes a", "needs f: b"]


@pytest.mark.parametrize("name", PUBLIC)
def test_its_docstring_describes_each_parameter_and_the_result(name):
    found = PUBLIC[name]
    doc = inspect.getdoc(found)
    assert doc
    if found in RESULTS:
        assert "\nAttributes\n---" in doc
    elif not (inspect.isclass(found) and issubclass(found, Exception)):
        signature = inspect.signature(found)
        entries = re.findall(r"(?m)^([*\w, ]+?)(?: : .*)?$", doc.partition("Parameters\n---")[2])
        described = {word.strip("* ") for entry in entries for word in entry.split(",")}
        named = {
            name for name, each in signature.parameters.items() if each.kind != each.VAR_KEYWORD
        }
        assert named - {"self"} <= described
        assert signature.return_annotation is None or "\nReturns\n---" in doc


@pytest.mark.filterwarnings("ignore::covermap.CovermapWarning")
@pytest.mark.parametrize("name", [name for name, each in PUBLIC.items() if ">>>" in each.__doc__])
def test_its_examples_run(name, tmp_path, monkeypatch, registry):
    monkeypatch.chdir(tmp_path)
    runner, report = doctest.DocTestRunner(optionflags=doctest.NORMALIZE_WHITESPACE), []
    public = {each: getattr(covermap, each) for each in covermap.__all__}
    for examples in doctest.DocTestFinder().find(PUBLIC[name], name, globs=public):
        runner.run(examples, out=report.append)
    assert not runner.failures, "".join(report)
