"""Which object a worker gets for an option of a `Choice`."""

import pickle
import sys
from copy import deepcopy
from types import ModuleType, SimpleNamespace

import pytest

from deap_trust import Choice, Strategy
from deap_trust.core.option_list import OptionList
from deap_trust.evaluation.backends.packing import by_name, by_value


@pytest.fixture
def model(monkeypatch):
    module = ModuleType("materials")
    module.STEEL, module.PRICES = SimpleNamespace(name="steel"), {"oak": SimpleNamespace(name="oak")}
    monkeypatch.setitem(sys.modules, "materials", module)
    return module


@pytest.mark.parametrize("dumps", [by_name, by_value])
def test_it_is_the_modules_own_wherever_the_task_refers_to_it(dumps, model):
    unheld = SimpleNamespace(name="ash")
    task = model.STEEL, OptionList([model.STEEL, model.PRICES["oak"], unheld])
    steel, options = pickle.loads(dumps(task))
    assert steel is options.items[0] is options.values[0] is model.STEEL
    assert options.items[1] is model.PRICES["oak"] and options.items[2] == unheld


@pytest.mark.parametrize("own", [SimpleNamespace(name="iron"), None])
def test_it_is_a_copy_if_the_workers_own_is_different(own, model):
    sent = by_name(OptionList([model.STEEL]))
    model.STEEL = own
    assert pickle.loads(sent).items == [SimpleNamespace(name="steel")]


def test_a_copy_of_a_strategy_hands_out_the_same_options(model):
    strategy = deepcopy(Strategy(variables={"bar": Choice([model.STEEL, None])}))
    assert strategy.design([0])["bar"] is model.STEEL
