import pytest

from deap_trust_scripts.bounds_file import read_bounds


@pytest.fixture
def read(tmp_path):
    def read(text):
        (tmp_path / "bounds.csv").write_text(text)
        return read_bounds(tmp_path / "bounds.csv")

    return read


@pytest.mark.parametrize("name", ["# of teeth", '"# teeth"', "#teeth"])
def test_a_name_may_begin_with_a_number_sign(read, name):
    variables = read(f"name,low,up\nmodule,1,5\n# of no use, this remark\n{name},17,60\nface width,10,80\n")
    assert variables.names == ["module", name.strip('"'), "face width"]
    assert (variables.low[1], variables.up[1]) == (17, 60)


def test_a_row_that_is_commented_out_stays_out_and_is_reported(read):
    with pytest.warns(UserWarning, match="line 3 is skipped as a comment; if '# width' is a name"):
        assert read("name,low,up\nmodule,1,5\n# width,17,60\n").names == ["module"]


def test_kinds_of_variable(read):
    variables = read("low;up;Integrality;Log scale\n1;5;TRUE;\n1;5;;log\n0;1;1,0;no\n0;1;real;0\n")
    assert variables.integrality.tolist() == [True, False, True, False]
    assert variables.log_scale.tolist() == [False, True, False, False]


def test_a_column_that_had_no_effect_still_has_none(read):
    with pytest.warns(UserWarning, match="'integer' is not used; head it 'integrality'"):
        variables = read("low,up,integer\n0,5,yes\n")
    assert variables.integrality is None and variables.log_scale is None


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("0.2,0.8,yes,no", "line 2.*no integer lies in"),
        ("0,1,no,yes", "line 2.*a log scale needs a bound above 0"),
        ("0,1,-1,no", "line 2, column 'integrality': expected yes, no"),
    ],
)
def test_an_impossible_kind_names_its_line(read, row, message):
    with pytest.raises(ValueError, match=message):
        read(f"low,up,integrality,log_scale\n{row}\n")


def test_more_rows_than_a_problem_may_have_variables_are_refused_before_they_are_split(read):
    with pytest.raises(ValueError, match="bounds.csv has 1,100,001 lines, and the limit is 1,000,000 rows"):
        read("low,up\n" + "0,1\n" * 1_100_000)
