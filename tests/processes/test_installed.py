"""The project as users install it: from a wheel or a git URL, and run far from the checkout."""

import json
import shutil
import subprocess
import sys

import pytest
from launching import ENVIRONMENT, ROOT, python, run

pytestmark = pytest.mark.slow

SOURCES = ("deap_trust", "problems", "scripts", "setup.cfg", "pyproject.toml", "README.md", "LICENSE")
SMALL_JOB = ("--variables", 100, "--evals", 3000, "--out", "out")
OUTPUTS = {"front.csv", "variables.csv", "logbook.csv", "front.png", "summary.json"}


def call(*command, folder):
    done = subprocess.run(command, cwd=folder, env=ENVIRONMENT, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def check_job(folder, output):
    assert "Traceback" not in output, output
    assert {path.name for path in (folder / "out").iterdir()} >= OUTPUTS
    summary = json.loads((folder / "out/summary.json").read_text())
    assert (summary["status"], summary["nevals"], summary["scoop_workers"]) == ("finished", 3000, 2)
    return summary


def test_the_script_runs_under_scoop_from_the_checkout(tmp_path):
    flags = [*SMALL_JOB[:-1], tmp_path / "out"]
    check_job(tmp_path, run(python("scripts/run_lsmop.py", *flags, workers=2), ROOT))


@pytest.mark.parametrize("route", ["wheel", "git"])
def test_the_installed_command_runs_the_main_job(route, tmp_path):
    source, venv = tmp_path / "source", tmp_path / "venv"
    source.mkdir()
    for name in SOURCES:
        if (ROOT / name).is_dir():
            shutil.copytree(ROOT / name, source / name, ignore=shutil.ignore_patterns("__pycache__"))
        else:
            shutil.copy(ROOT / name, source)
    if route == "wheel":
        call(sys.executable, "-m", "pip", "wheel", "--no-deps", "-w", tmp_path, source, folder=tmp_path)
        (target,) = tmp_path.glob("*.whl")
    else:
        author = [
            "-c",
            "user.name=test",
            "-c",
            "user.email=test@example.invalid",
            "-c",
            "commit.gpgsign=false",
        ]
        for words in (["init"], ["add", "."], [*author, "commit", "-m", "Sources"]):
            call("git", *words, folder=source)
        target = f"git+{source.as_uri()}"

    call(sys.executable, "-m", "venv", "--without-pip", venv, folder=tmp_path)
    interpreter = venv / "bin/python"
    call(
        sys.executable, "-m", "pip", "--python", interpreter, "install", "--no-deps", target, folder=tmp_path
    )
    shutil.rmtree(source)
    # The dependencies are borrowed from this environment, behind the new one's own packages.
    (site,) = venv.glob("lib/*/site-packages")
    (site / "dependencies.pth").write_text("\n".join(path for path in sys.path if path.endswith("-packages")))

    installed = {path.relative_to(site).as_posix() for path in site.glob("deap_trust*/**/*.py")}
    for folder, package in zip(
        SOURCES, ["deap_trust", "deap_trust_problems", "deap_trust_scripts"], strict=False
    ):
        files = (ROOT / folder).rglob("*.py")
        assert {f"{package}/{path.relative_to(ROOT / folder).as_posix()}" for path in files} <= installed
    where = call(interpreter, "-c", "import deap_trust; print(deap_trust.__file__)", folder=tmp_path)
    assert where.startswith(str(venv))

    command = [interpreter, "-m", "scoop", "-n", 2, venv / "bin/deap-trust", "run-lsmop", *SMALL_JOB]
    assert check_job(tmp_path, run(command, tmp_path))["versions"]["deap-trust"]
