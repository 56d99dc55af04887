import sys

import pytest


@pytest.fixture
def no_figures(monkeypatch):
    """Drawing takes longer than these runs."""
    for method in ("deap_trust.Result.plot", "deap_trust.LearnedStructure.plot"):
        monkeypatch.setattr(method, lambda self, path, **_: path.touch())


@pytest.fixture
def project(request, tmp_path, monkeypatch, no_figures):
    """A user's working folder, which holds the `FILES` of the test's module."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    for name, text in request.module.FILES.items():
        (tmp_path / name).write_text(text)
    yield tmp_path
    for path in tmp_path.glob("*.py"):
        sys.modules.pop(path.stem, None)
