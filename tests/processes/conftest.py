import pytest
import simulated_program
from launching import PROGRAM, python, run


@pytest.fixture(scope="session")
def serial(tmp_path_factory):
    """The folder of the simulated program's run in one process."""
    folder = tmp_path_factory.mktemp("serial")
    output = run(python(PROGRAM, "serial"), folder)
    assert {call.role for call in simulated_program.calls(folder)} == {"origin"}, output
    return folder
