import json

import pytest
from launching import ROOT, python, run


@pytest.mark.slow
def test_the_microgrid_under_scoop_gives_the_serial_schedule(tmp_path):
    script = [ROOT / "scripts" / "run_microgrid.py", "--periods", 24, "--evals", 2000, "--no-exact", "--out"]
    output = run(python(*script, "serial"), tmp_path) + run(python(*script, "scoop", workers=2), tmp_path)
    summary = json.loads((tmp_path / "scoop" / "summary.json").read_text())
    assert (summary["status"], summary["scoop_workers"]) == ("finished", 2), output
    for name in ("front.csv", "schedule.csv"):
        assert (tmp_path / "scoop" / name).read_bytes() == (tmp_path / "serial" / name).read_bytes()
