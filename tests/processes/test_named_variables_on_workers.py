"""Named variables under SCOOP and on Dask, with options that a function knows by their identity."""

import os

import pytest
from launching import python, run

pytestmark = [pytest.mark.slow, pytest.mark.skipif(os.name != "posix", reason="uses signals")]

MODEL = """
import os, time
import scoop

class Material:
    pass

STEEL, WOODS = Material(), [Material(), Material()]
PRICES = {STEEL: 2, WOODS[0]: 0, WOODS[1]: 1}

def objectives(v):
    if scoop.IS_RUNNING and not scoop.IS_ORIGIN:
        open("reached", "w").close()
    time.sleep(0.2 if scoop.IS_RUNNING and not os.path.exists("reached") else 0.005)
    return v["width"] + PRICES[v["bar"]], 1 - v["width"] + v["bolts"].sum() + (v["bar"] is not STEEL)
"""
PROGRAM = """
import sys
from scoop import futures
from deap_trust import Choice, Integer, Real, minimize
from model import STEEL, WOODS, objectives

def limit(v):
    return v["width"] - (0.9 if v["bar"] is STEEL else 0.5)

def front(**workers):
    variables = {"width": Real(0.01, 1, log=True), "bolts": Integer(0, 3, 2), "bar": Choice([STEEL, *WOODS])}
    small = {"max_evals": 80, "pop_size": 20, "seed": 1}
    return minimize(objectives, variables=variables, constraints=limit, **small, **workers).to_frame()

if __name__ == "__main__":
    if sys.argv[1] == "scoop":
        spread = front(map=futures.map)
    else:
        from distributed import Client
        with Client(n_workers=1, host="127.0.0.1", dashboard_address="127.0.0.1:0") as client:
            spread = front(executor=client)
    open("reached", "w").close()
    print("same front:", spread.equals(front()))
"""


@pytest.mark.parametrize("where", ["scoop", "dask"])
def test_the_front_is_the_serial_one(where, tmp_path):
    if where == "dask":
        pytest.importorskip("distributed")
    (tmp_path / "model.py").write_text(MODEL)
    (tmp_path / "program.py").write_text(PROGRAM)
    output = run(python("program.py", where, workers=2 if where == "scoop" else None), tmp_path)
    assert "same front: True" in output, output
