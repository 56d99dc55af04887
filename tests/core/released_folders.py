"""Running commands on the folders that a release wrote."""

import shutil
import subprocess
import sys


def command(flags, folder):
    program = "import sys; from deap_trust_scripts.cli import main; sys.exit(main())"
    subprocess.run([sys.executable, "-c", program, *flags.split(), "--quiet"], cwd=folder, check=True)


def assert_study_is_reported_unchanged(data, tmp_path):
    study = shutil.copytree(data / "study", tmp_path / "study")
    shutil.rmtree(study / "reports")
    flags = "--problems LSMOP1 --objectives 2 --variables 30 --algorithms trust-learned deap-nsga2"
    command(f"compare {flags} --seeds 2 --evals 200 --pop-size 12 --no-plots --out study", tmp_path)
    for name in [*(data / "study").glob("runs/*/*"), data / "study/reports/custom/igd_plus.csv"]:
        assert (study / name.relative_to(data / "study")).read_bytes() == name.read_bytes()
