"""Users' programs with `n_jobs`: threads, notebooks, no main guard, state that does not pickle."""

import os
import signal
import textwrap

import pytest
from launching import output_once_all_have_ended, python, run, started, wait_until

pytestmark = [pytest.mark.slow, pytest.mark.skipif(os.name != "posix", reason="uses signals and fork")]

PREAMBLE = """
import multiprocessing, sqlite3, threading, time
from concurrent.futures import ThreadPoolExecutor
import deap_trust

SMALL = dict(low=0, up=1, n_var=6, pop_size=10, max_evals=60, seed=1)

def compare(function, **options):
    serial = deap_trust.minimize(function, **SMALL)
    spread = deap_trust.minimize(function, **SMALL, **(options or {"n_jobs": 2}))
    print("same" if serial.F.tolist() == spread.F.tolist() else "different")

def start_a_thread():
    threading.Thread(target=time.sleep, args=[600], daemon=True).start()
"""
MODEL = """
from concurrent.futures import ThreadPoolExecutor

threads = ThreadPoolExecutor(1)
PRICE, DATABASE, UNSET = 0, None, object()

class Plant:
    size = 0

def threaded(x, price=UNSET):
    price = PRICE if price is UNSET else price
    return x[0], price * Plant.size - x[0] + threads.submit(sum, x[1:]).result()

def stored(x):
    return x[0], DATABASE.execute("select 3").fetchone()[0] - x[0] + x[1]
"""
PROGRAMS = {
    "no guard, and a global that does not pickle": """
        database = sqlite3.connect(":memory:")
        compare(lambda x: (x[0], database.execute("select 3").fetchone()[0] - x[0] + x[1]))
    """,
    "the same beside a thread": """
        start_a_thread()
        database = sqlite3.connect(":memory:")
        compare(lambda x: (x[0], database.execute("select 3").fetchone()[0] - x[0] + x[1]))
    """,
    "a module with threads, set up by the program": """
        import model
        model.PRICE, model.Plant.size = 3, 5
        compare(model.threaded)
    """,
    "a module given something that does not pickle": """
        import model
        start_a_thread()
        model.DATABASE = sqlite3.connect(":memory:")
        compare(model.stored)
    """,
    "a library with threads, installed outside site-packages": """
        import pathlib, sys
        pathlib.Path("libs/solver-1.dist-info").mkdir(parents=True)
        pathlib.Path("libs/solver-1.dist-info/RECORD").write_text("solver.py,,")
        pathlib.Path("libs/solver.py").write_text("from model import threads; handle = None")
        sys.path.append("libs")
        import solver
        solver.handle = sqlite3.connect(":memory:")
        compare(lambda x: (x[0], solver.threads.submit(sum, x[1:]).result() - x[0]))
    """,
    "threads and a lock in the script": """
        threads, lock = ThreadPoolExecutor(1), threading.Lock()
        def simulate(x):
            with lock:
                return x[0], threads.submit(sum, x[1:]).result() - x[0]
        compare(simulate)
    """,
    "spawn, and a global that does not pickle": """
        database = sqlite3.connect(":memory:")
        def simulate(x):
            return x[0], database.execute("select 3").fetchone()[0] - x[0] + x[1]
        if __name__ == "__main__":
            multiprocessing.set_start_method("spawn")
            compare(simulate)
    """,
    "inside a worker of another pool": """
        def solve(_):
            compare(lambda x: (x[0], x[1] - x[0]))
        with multiprocessing.get_context("fork").Pool(1) as pool:
            pool.map(solve, [1])
            pool.close(), pool.join()
    """,
    "a pool whose initialiser sets a global": """
        price = 3
        def set_price():
            global price
            price = 3
        def simulate(x):
            return x[0], price - x[0] + x[1]
        serial = deap_trust.minimize(simulate, **SMALL)
        price = None
        with multiprocessing.get_context("fork").Pool(2, set_price) as pool:
            spread = deap_trust.minimize(simulate, **SMALL, map=pool.map)
        print("same" if serial.F.tolist() == spread.F.tolist() else "different")
    """,
    "jax": """
        import jax
        total = jax.jit(lambda x: x[1:].sum())
        compare(lambda x: (x[0], float(total(x)) - x[0]))
    """,
    "joblib": """
        import joblib
        def simulate(x):
            return x[0], x[1] - x[0]
        compare(simulate, map=lambda f, items: joblib.Parallel(2)(map(joblib.delayed(f), items)))
    """,
}
WARNINGS = {
    "the same beside a thread": "sqlite3.Connection",
    "a module given something that does not pickle": "model.DATABASE",
}


def write(folder, source):
    (folder / "model.py").write_text(MODEL)
    (folder / "program.py").write_text(PREAMBLE + textwrap.dedent(source))
    return python("program.py")


@pytest.mark.parametrize("name", PROGRAMS)
def test_the_result_is_the_serial_one(name, tmp_path):
    if name in ("jax", "joblib"):
        pytest.importorskip(name)
    output = run(write(tmp_path, PROGRAMS[name]), tmp_path, patience=90)
    assert output.splitlines().count("same") == 1 and "Traceback" not in output, output
    assert WARNINGS[name] in output if name in WARNINGS else "Warning" not in output, output


def test_a_notebooks_function_runs_where_processes_are_spawned(tmp_path):
    cell = "multiprocessing.set_start_method('spawn')\ndef f(x): return x[0], x[1] - x[0]\ncompare(f)"
    assert run(python("-c", PREAMBLE + cell), tmp_path).split() == ["same"]


@pytest.mark.parametrize(
    "stop, to_group, options",
    [
        (signal.SIGINT, True, "n_jobs=2"),
        (signal.SIGINT, False, "n_jobs=2"),
        (signal.SIGKILL, False, "n_jobs=2"),
        (signal.SIGKILL, True, "n_jobs=2, timeout=600"),
    ],
)
def test_the_simulators_end_with_the_program(stop, to_group, options, tmp_path):
    source = f"""
        import subprocess
        from deap_trust.evaluation import Evaluator, UserFunctions
        simulator = ["sh", "-c", "trap '' INT; touch started-$$; exec sleep 120"]
        with Evaluator(UserFunctions(lambda x: subprocess.run(simulator)), {options}) as evaluator:
            evaluator.evaluate([[0], [1], [2]])
    """
    with started(write(tmp_path, source), tmp_path) as program:
        wait_until(lambda: len(list(tmp_path.glob("started-*"))) == 2, program)
        (os.killpg if to_group else os.kill)(program.pid, stop)
        output_once_all_have_ended(program, patience=30)
        assert program.returncode == -stop
