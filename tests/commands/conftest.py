import pytest


@pytest.fixture
def no_figures(monkeypatch):
    """Drawing takes longer than these runs."""
    for method in ("deap_trust.Result.plot", "deap_trust.LearnedStructure.plot"):
        monkeypatch.setattr(method, lambda self, path, **_: path.touch())
