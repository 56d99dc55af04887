"""The studies that `compare` knows by name."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product

from deap_trust.core.limits import check_variables
from deap_trust.learning.searches import NAMES
from deap_trust.study import Case
from deap_trust_problems import get_problem


@dataclass(frozen=True)
class Instance:
    """A problem by name, with its size (None for the usual one) and budget."""

    problem: str
    n_obj: int | None
    n_var: int | None
    max_evals: int = 50_000

    def case(self, pop_size: int = 100) -> Case:
        """The problem itself. Its IGD+ is scaled if its objectives have different units."""
        check_variables(self.n_var or 1)
        problem = get_problem(self.problem, self.n_obj, self.n_var)
        scaled = getattr(problem, "scaled", problem.name == "Microgrid")
        return Case(problem, self.max_evals, pop_size, scaled)


@dataclass(frozen=True)
class Preset:
    """Problems, the algorithms to run on them (the others are tested against the first), and seeds."""

    about: str
    instances: list[Instance]
    algorithms: list[str]
    seeds: int = 3

    def cases(self) -> list[Case]:
        return [instance.case() for instance in self.instances]


def _suite(prefix: str, *sizes: int) -> list[Instance]:
    return [
        Instance(f"{prefix}{k}", n_obj, n_var) for n_var, n_obj, k in product(sizes, (2, 3), range(1, 10))
    ]


def _at_two_budgets(names: str) -> list[Instance]:
    return [Instance(name, None, None, evals) for evals in (10_000, 50_000) for name in names.split()]


def _variants(control: str, **settings: Sequence[object]) -> list[str]:
    return [control, *(f"{control}:{name}={value}" for name, values in settings.items() for value in values)]


# Problem, objectives, variables when large, and variables when small.
# WFG6, 8 and 9 stay at 100 variables because their evaluation is quadratic in that number.
_CLASSIC = [
    ("ZDT1", 2, 1000, 30),
    ("ZDT2", 2, 500, 30),
    ("ZDT3", 2, 300, 30),
    ("ZDT4", 2, 100, 10),
    ("ZDT6", 2, 200, 10),
    ("DTLZ1", 3, 100, 10),
    ("DTLZ2", 3, 1000, 12),
    ("DTLZ2", 5, 300, 14),
    ("DTLZ3", 2, 200, 11),
    ("DTLZ4", 4, 300, 13),
    ("DTLZ5", 3, 500, 12),
    ("DTLZ6", 3, 200, 12),
    ("DTLZ7", 3, 500, 22),
    ("WFG1", 2, 200, 24),
    ("WFG2", 3, 200, 24),
    ("WFG3", 2, 300, 24),
    ("WFG4", 3, 500, 24),
    ("WFG5", 5, 200, 28),
    ("WFG6", 2, 100, 24),
    ("WFG7", 4, 300, 26),
    ("WFG8", 3, 100, 24),
    ("WFG9", 2, 100, 24),
]
_MANY_POSITIONS = {"WFG4": "WFG4-k40", "WFG7": "WFG7-k24"}
_LARGE = [Instance(f"disguised-{_MANY_POSITIONS.get(name, name)}", m, d) for name, m, d, _ in _CLASSIC]
_SMALL = [Instance(f"disguised-{name}", m, d, 10_000) for name, m, _, d in _CLASSIC]
_SMALL += [Instance("ZDT1", 2, 30, 10_000), Instance("DTLZ2", 3, 12, 10_000)]
_NOISY = [Instance("noisy-disguised-LSMOP1", 2, 200), Instance("noisy-disguised-DTLZ2", 3, 100)]
_AWKWARD = [
    *_NOISY,
    *(Instance(name, m, d) for name in ("Stepped", "Rotated", "Bent") for m, d in [(2, 100), (3, 300)]),
    Instance("disguised-LSMOP1", 2, 5000, 3000),
    Instance("disguised-ZDT1", 2, 1000, 800),
]
_CONSTRAINED = [
    Instance(name, None, n_var)
    for n_var in (None, 200)
    for name in ("MW1", "MW2", "MW3", "C2-DTLZ2", "C3-DTLZ4", "DAS-CMOP1", "DAS-CMOP7")
]
_REAL = _at_two_budgets("portfolio budget control beam classifier deblur dispatch")
_HARD = [Instance(name, None, None, 10_000) for name in ("road", "echoes", "roster", "avenue", "kiln")]
_HARD_HELD_OUT = [Instance(name, None, None, 10_000) for name in ("noisy-stock", "crops", "lots", "molecule")]
_REAL_VARIANTS = [
    Instance("printed-control", None, None),
    Instance("printed-dispatch", None, None),
    Instance("wide-control", None, None),
    Instance("equality-budget", None, None, 10_000),
    Instance("jac-classifier", None, None, 2000),
]
# Each of the ten single functions is in at least two of these pairs.
_BBOB = [
    Instance(f"bbob-biobj-f{k}", 2, 40, 20_000)
    for k in (1, 2, 5, 8, 11, 16, 20, 26, 28, 33, 36, 41, 46, 50, 53, 55)
]
_PAPER = _suite("LSMOP", 500, 1000, 2000, 5000)
# Some of each of the other presets, cheap enough to be run once for every search.
_CROSS_SECTION = [
    *_HARD,
    *(
        Instance(name, None, None, 10_000)
        for name in ("portfolio", "beam", "classifier", "dispatch", "redundancy")
    ),
    *(each for each in _SMALL if each.problem in ("disguised-DTLZ1", "disguised-WFG4", "disguised-WFG9")),
    *(each for each in _BBOB if each.problem in ("bbob-biobj-f8", "bbob-biobj-f41")),
    Instance("DAS-CMOP1", None, None, 20_000),
    Instance("LSMOP6", 3, 500, 20_000),
    Instance("disguised-LSMOP9", 2, 500, 20_000),
]

_OURS = "trust-learned"
_AGAINST_NSGA2 = [_OURS, "deap-nsga2"]
_AGAINST_PYMOO = [_OURS, "pymoo-nsga2"]
_AGAINST_SCIPY = [_OURS, "scipy-weighted-sums", "pymoo-nsga2"]
_WITH_DECLARED = [_OURS, "trust-declared", "no-search"]
# The last three can stand in for one another, and so are also left out together.
_WITHOUT_EACH_SEARCH = _variants(_OURS, without=[*NAMES, "genetic+lines+steps"])
_SWITCHES = {f"use_{name}": ["false"] for name in ("trust", "grouping", "repair", "probing", "checkpoint")}
# The last two give the share of each part: the learner with all five switched off, and the five without it.
_ABLATION = [
    *_variants(_OURS, **_SWITCHES),
    ":".join([_OURS, *(f"{name}=false" for name in _SWITCHES)]),
    f"{_OURS}:use_learning=false",
]

PRESETS = {
    "quick": Preset(
        "a first look, in under two minutes",
        [Instance(name, m, 100, 5000) for name, m in [("LSMOP1", 2), ("LSMOP5", 3), ("disguised-LSMOP9", 2)]],
        [_OURS, "deap-nsga2", "deap-nsga3"],
        seeds=5,
    ),
    "real": Preset(
        "seven designs, schedules, fits and portfolios, against scipy and NSGA-II",
        _REAL,
        _AGAINST_SCIPY,
    ),
    "real-held-out": Preset(
        "five more, of other kinds, of which only campaign has informed a setting",
        _at_two_budgets("radiotherapy lowpass campaign pulse driving"),
        _AGAINST_SCIPY,
    ),
    "real-variants": Preset(
        "six printed digits, wide bounds, a linear equality and given derivatives",
        _REAL_VARIANTS,
        _AGAINST_SCIPY,
    ),
    "discrete": Preset(
        "a knapsack, and a design with integer and log-scaled variables",
        _at_two_budgets("knapsack redundancy"),
        _AGAINST_PYMOO,
    ),
    "hard": Preset(
        "steps, a sparse optimum, constrained integers, many basins and a simulator that fails",
        _HARD,
        _AGAINST_PYMOO,
    ),
    "hard-held-out": Preset(
        "four more, with noise and three objectives, on which nothing is tuned",
        _HARD_HELD_OUT,
        _AGAINST_PYMOO,
    ),
    "bbob-biobj": Preset("16 functions of COCO's suite at 40 variables", _BBOB, _AGAINST_PYMOO),
    "paper": Preset("the paper's protocol: 72 LSMOP instances, 20 runs", _PAPER, _WITH_DECLARED, seeds=20),
    "lsmop": Preset("the same 72 instances, 5 runs", _PAPER, _WITH_DECLARED, seeds=5),
    "baselines": Preset(
        "LSMOP at 500 variables against DEAP's algorithms",
        _suite("LSMOP", 500),
        [*_AGAINST_NSGA2, "deap-nsga3", "deap-nsga2-swapped"],
    ),
    "nsga2": Preset("LSMOP at 500 variables against DEAP's NSGA-II", _suite("LSMOP", 500), _AGAINST_NSGA2),
    "glsmop": Preset(
        "GLSMOP beside LSMOP, at 500 and 5000 variables",
        _suite("GLSMOP", 500, 5000) + _suite("LSMOP", 500, 5000),
        [_OURS],
    ),
    "disguised-lsmop": Preset(
        "disguised LSMOP at 500 variables", _suite("disguised-LSMOP", 500), _AGAINST_NSGA2
    ),
    "disguised-5000": Preset("the same at 5000 variables", _suite("disguised-LSMOP", 5000), [_OURS]),
    "disguised-classic": Preset("disguised ZDT, DTLZ and WFG at 100-1000 variables", _LARGE, _AGAINST_NSGA2),
    "small": Preset("ZDT, DTLZ and WFG at 10-30 variables and 10,000 evaluations", _SMALL, _AGAINST_NSGA2),
    "awkward": Preset("noise, steps, rotation, bends, and budgets below D", _AWKWARD, _AGAINST_NSGA2),
    "noise": Preset(
        "two noisy problems, with and without measuring the final front again",
        _NOISY,
        _variants(_OURS, noisy=["false"]),
        seeds=5,
    ),
    "tol": Preset(
        "ending early by tol, on the hard and the small problems",
        _HARD + _SMALL,
        _variants(_OURS, tol=(0.01, 0.001)),
    ),
    "wide-batches": Preset(
        "the price of batches of 512, on the real problems and disguised LSMOP",
        [each for each in _REAL if each.max_evals == 50_000] + _suite("disguised-LSMOP", 500),
        _variants(_OURS, batch_size=[512]),
    ),
    "constrained": Preset(
        "MW, C-DTLZ and DAS-CMOP at their usual size and at 200 variables",
        _CONSTRAINED,
        _AGAINST_PYMOO,
    ),
    "microgrid": Preset(
        "the built-in day in 96 periods", [Instance("Microgrid", 3, 480)], _AGAINST_NSGA2, seeds=10
    ),
    "sensitivity": Preset(
        "a low and a high explore_exponent and probe_start, on LSMOP at 500 variables",
        _suite("LSMOP", 500),
        _variants(_OURS, explore_exponent=(0.75, 2.0), probe_start=(0.05, 0.3)),
    ),
    "sensitivity-full": Preset(
        "five values of explore_exponent and four of probe_start, on the 72 instances",
        _PAPER,
        _variants(_OURS, explore_exponent=(0.75, 1.0, 1.5, 2.0), probe_start=(0.05, 0.2, 0.3)),
    ),
    "searches": Preset(
        "each search left out in turn, on problems of every kind", _CROSS_SECTION, _WITHOUT_EACH_SEARCH
    ),
    "ablation": Preset(
        "each mechanism switched off in turn, on LSMOP at 500 variables", _suite("LSMOP", 500), _ABLATION
    ),
    "ablation-real": Preset("the same on the seven real problems", _REAL, _ABLATION),
    "ablation-disguised": Preset("the same on disguised LSMOP", _suite("disguised-LSMOP", 500), _ABLATION),
    "ablation-declared": Preset(
        "on LSMOP with the declared structure", _suite("LSMOP", 500), _variants("trust-declared", **_SWITCHES)
    ),
}
