"""Every docstring's example runs."""

import doctest
import importlib
import pkgutil

import pytest

PACKAGES = ["deap_trust", "deap_trust_problems", "deap_trust_scripts"]


def modules(package):
    found = pkgutil.walk_packages(importlib.import_module(package).__path__, f"{package}.")
    return [importlib.import_module(name) for name in [package, *(each.name for each in found)]]


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:A class named:RuntimeWarning")  # examples each call creator.create
@pytest.mark.parametrize("package", PACKAGES)
def test_the_examples_in_docstrings(package, tmp_path_factory, monkeypatch):
    runner = doctest.DocTestRunner(verbose=False, optionflags=doctest.ELLIPSIS)
    for module in modules(package):
        for example in doctest.DocTestFinder().find(module):
            if example.examples:
                monkeypatch.chdir(tmp_path_factory.mktemp("example"))
                runner.run(example)
    assert runner.failures == 0
