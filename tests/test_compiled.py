"""Code that numba cached before an upgrade is never run after it."""

import subprocess
import sys

HELPER = """
from typing import NamedTuple
from covermap.core.compiled import njit

class {name}(NamedTuple):
    value: int

@njit(cache=True)
def scaled(value):
    return {factor} * value
"""
KERNEL = """
from covermap.core.compiled import njit
from helper import scaled

@njit(cache=True)
def kernel(given):
    return scaled(given.value)
"""
PROGRAM = """
import helper, kernel
print(kernel.kernel(helper.{name}(7)), len(kernel.kernel.stats.cache_hits))
"""


def test_a_renamed_class_and_a_change_in_another_file_are_compiled_afresh(tmp_path):
    def run(name):
        """The result, and whether it came from the cache."""
        command = [sys.executable, "-B", "-c", PROGRAM.format(name=name)]
        return subprocess.check_output(command, cwd=tmp_path, text=True).split()

    (tmp_path / "kernel.py").write_text(KERNEL)
    (tmp_path / "helper.py").write_text(HELPER.format(name="Old", factor=2))
    assert run("Old") == ["14", "0"]
    assert run("Old") == ["14", "1"]
    (tmp_path / "helper.py").write_text(HELPER.format(name="New", factor=3))
    assert run("New") == ["21", "0"]
