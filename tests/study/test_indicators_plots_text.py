import numpy as np
import pytest

from deap_trust.indicators import hypervolume, igd_plus
from deap_trust.plots import plot_front
from deap_trust.text import csv_text, latex_text, markdown_text


@pytest.mark.parametrize("n_obj", [2, 3, 5])
def test_igd_plus_follows_its_definition(n_obj):
    F, reference = np.random.default_rng(n_obj).random((2, 15, n_obj))
    shortfalls = [min(np.linalg.norm(np.maximum(f - r, 0)) for f in F) for r in reference]
    assert igd_plus(F, reference) == pytest.approx(np.mean(shortfalls))


@pytest.mark.parametrize("seed", range(3))
def test_hypervolume_counts_the_dominated_cells(seed):
    F = np.random.default_rng(seed).integers(0, 8, (10, 3))
    assert hypervolume(F, [6, 6, 6]) == sum((cell >= F).all(axis=1).any() for cell in np.ndindex(6, 6, 6))


def test_empty_and_infinite_fronts_score_worst():
    for F in ([], [[np.inf, 0]]):
        assert igd_plus(F, [[0, 1]]) == np.inf and hypervolume(F, [1, 1]) == 0


@pytest.mark.parametrize(("F", "message"), [([[np.nan, 0]], "NaN"), ([[0, 0, 0]], "2 columns")])
def test_bad_fronts_are_refused(F, message):
    with pytest.raises(ValueError, match=message):
        igd_plus(F, [[0, 1]])


@pytest.mark.parametrize("n_obj", [2, 3, 5])
def test_a_front_is_drawn_with_its_title_as_plain_text(n_obj, tmp_path):
    F = np.random.default_rng(0).random((7, n_obj))
    figure = plot_front(F, F / 2, path=tmp_path / "front.png", title=r"$\nonsense$")
    assert (tmp_path / "front.png").read_bytes().startswith(b"\x89PNG")
    assert figure.axes[0].name == ("3d" if n_obj == 3 else "rectilinear")
    assert len(figure.axes[0].lines) == (14 if n_obj == 5 else 2)


def test_text_stays_text():
    assert [csv_text(text) for text in ("=A1", " @x", "-2", "a=b")] == ["'=A1", "' @x", "'-2", "a=b"]
    assert latex_text("a_b & 5%\n\\input") == r"a\_b \& 5\% \textbackslash{}input"
    assert markdown_text("a|b\n<i> _x_ use_trust") == r"a\|b \<i\> \_x\_ use_trust"


@pytest.mark.filterwarnings("error")
@pytest.mark.slow
def test_letters_that_the_usual_font_lacks_come_from_another(tmp_path):
    letter = "\u2322"  # in the STIX fonts that come with matplotlib, and not in DejaVu Sans
    figure = plot_front([[0, 1], [1, 0]], labels=[letter, "b"], path=tmp_path / "front.png")
    assert len(figure.axes[0].xaxis.label.get_fontfamily()) == 2


def test_letters_that_no_font_has_give_one_warning(tmp_path, monkeypatch):
    monkeypatch.setattr("deap_trust.figure._installed", list)
    with pytest.warns(UserWarning, match="no installed font has '質量'.*fonts-noto-cjk") as caught:
        plot_front(np.eye(4), labels=["質量", "b", "c", "d"], title="量", path=tmp_path / "front.png")
    assert len(caught) == 1
