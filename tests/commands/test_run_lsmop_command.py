import json
import shutil

import numpy as np
import pandas as pd
import pytest

from deap_trust_problems import LSMOP
from deap_trust_scripts import cli

JOB = ["run-lsmop", "--variables", "60", "--evals", "1500", "--pop-size", "20"]


def summary(folder):
    return json.loads((folder / "summary.json").read_text())


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    folder = tmp_path_factory.mktemp("finished")
    assert cli.main([*JOB, "--out", str(folder)]) == 0
    return folder


@pytest.fixture
def out(finished, tmp_path, monkeypatch, no_figures):
    """A copy of the finished run, in the current folder."""
    monkeypatch.chdir(tmp_path)
    return shutil.copytree(finished, tmp_path / "out")


def test_the_files_agree_with_each_other_and_with_the_problem(finished):
    record = summary(finished)
    F, X = (np.loadtxt(finished / name, delimiter=",", skiprows=1) for name in ("front.csv", "variables.csv"))
    problem = LSMOP(1, n_obj=2, n_var=60)
    assert set(contents(finished)) == {"summary.json", *record["files"]}
    assert (finished / "front.csv").read_text().startswith("f1,f2\n")
    assert (finished / "front.png").read_bytes().startswith(b"\x89PNG")
    np.testing.assert_allclose(problem.evaluate(X), F, rtol=1e-12)
    shortfall = np.maximum(F[np.newaxis] - problem.pareto_front()[:, np.newaxis], 0)
    assert record["igd_plus"] == pytest.approx(np.linalg.norm(shortfall, axis=2).min(axis=1).mean())
    assert (record["status"], record["nevals"], record["flags"]["structure"]) == ("finished", 1500, "learned")
    assert pd.read_csv(finished / "logbook.csv")["nevals"].sum() == 1500
    assert record["versions"]["numpy"] == np.__version__


@pytest.mark.parametrize(
    "flags, message",
    [
        ("--problem ZDT1", "LSMOP1 to LSMOP9"),
        ("--objectives 1", "--objectives: expected a whole number, 2 or more"),
        ("--objectives 99", "objectives, got 99"),
        ("--variables 1e12", "1,000,000,000,000 variables"),
        ("--variables 2", "needs at least 19 variables"),
        ("--evals lots", "--evals: expected a whole number"),
        ("--evals nan", "--evals: expected a whole number"),
        ("--seed -1", "--seed"),
        ("--jobs 0", "--jobs"),
        ("--state-interval -1", "--state-interval"),
        ("--structure learnt", "expected learned, declared, none or"),
        ("--structure missing.npz", "there is no file missing.npz"),
        ("--set probe_strat=0.2", "did you mean 'probe_start'"),
        ("--set probe_start=7", "probe_start must be"),
        ("--set probe_start", "NAME=VALUE"),
        ("--resume --overwrite", "not both"),
        ("--colour", "unrecognized arguments: --colour"),
    ],
)
def test_a_bad_flag_gets_one_line_and_writes_nothing(flags, message, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    assert cli.main(["run-lsmop", *flags.split()]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    "flags, message",
    [
        ("", "holds a finished run"),
        ("--resume --seed 2", "its --seed is 1, not 2"),
        ("--resume --problem LSMOP2", "its name is 'LSMOP1', not 'LSMOP2'"),
        ("--overwrite --structure out/structure.npz", "would write over"),
    ],
)
def test_a_finished_run_is_left_untouched(flags, message, out, capsys):
    before = contents(out)
    assert cli.main([*JOB, "--out", "out", *flags.split()]) == 2
    assert message in capsys.readouterr().err
    assert contents(out) == before


@pytest.mark.parametrize("name", ["state.npz", "summary.json"])
def test_a_truncated_file_is_named_and_nothing_changes(name, out, capsys):
    (out / name).write_bytes((out / name).read_bytes()[:200])
    before = contents(out)
    assert cli.main([*JOB, "--out", "out", "--resume"]) == 2
    assert name in capsys.readouterr().err
    assert contents(out) == before


def test_a_file_of_the_users_own_is_not_written_over(tmp_path, capsys):
    (tmp_path / "variables.csv").write_text("mine")
    assert cli.main([*JOB, "--out", str(tmp_path)]) == 2
    assert "already holds a variables.csv" in capsys.readouterr().err
    assert contents(tmp_path) == {"variables.csv": b"mine"}


def test_resume_remembers_the_flags_and_takes_a_larger_budget(out):
    assert cli.main(["run-lsmop", "--out", "out", "--resume", "--evals", "1700"]) == 0
    record = summary(out)
    assert (record["nevals"], record["problem"]["n_var"], record["flags"]["pop_size"]) == (1700, 60, 20)


def test_overwrite_removes_the_earlier_runs_files_and_no_others(out):
    (out / "notes.txt").write_text("mine")
    flags = "--out out --overwrite --structure declared --evals 100 --set use_trust=false"
    assert cli.main([*JOB, *flags.split()]) == 0
    assert "notes.txt" in contents(out) and "structure.npz" not in contents(out)
    assert (summary(out)["nevals"], summary(out)["parameters"]["use_trust"]) == (100, False)


def test_a_saved_structure_gives_another_run_a_head_start(out, tmp_path):
    for flags in ([], ["--structure", "out/structure.npz"]):
        assert cli.main([*JOB, "--seed", "2", "--evals", "100", *flags]) == 0
    fresh, reused = (
        summary(tmp_path / f"results/LSMOP1-M2-D60-{mode}-seed2") for mode in ("learned", "reused")
    )
    assert reused["igd_plus"] < fresh["igd_plus"] / 2


@pytest.mark.parametrize("command", cli.COMMANDS)
def test_every_command_has_help(command, capsys):
    assert cli.main([command, "--help"]) == 0
    assert f"usage: deap-trust {command}" in capsys.readouterr().out


def test_an_unknown_command_is_answered_with_the_known_ones(capsys):
    assert cli.main(["solve"]) == 2
    assert "choose from optimize, run-lsmop" in capsys.readouterr().err
