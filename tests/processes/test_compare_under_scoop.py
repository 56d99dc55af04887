import pytest
from launching import ROOT, python, run

from deap_trust.study import Study

FLAGS = "--problems LSMOP1 --variables 50 --evals 2000 --seeds 6 --algorithms deap-nsga2 --no-plots"


@pytest.mark.slow
def test_a_study_under_scoop_equals_the_serial_one(tmp_path):
    for folder, workers in [("serial", None), ("spread", 2)]:
        words = python(ROOT / "scripts" / "compare.py", *FLAGS.split(), "--out", folder, workers=workers)
        output = run(words, tmp_path)
        assert (tmp_path / folder / "reports" / "custom" / "summary.md").exists(), output
    serial, spread = (Study(tmp_path / name).table().drop(columns="seconds") for name in ("serial", "spread"))
    assert len(serial) == 6 and serial.equals(spread)
