"""What `run-microgrid` writes and prints once its search is over."""

import dataclasses
from typing import Any

import numpy as np

from deap_trust import Result
from deap_trust.arrays import Floats
from deap_trust.core.choice import scaled
from deap_trust.indicators import hypervolume, igd_plus
from deap_trust.text import csv_text
from deap_trust_problems.microgrid import Microgrid, compromise
from deap_trust_problems.microgrid.figure import amount, objective_labels, objectives_text
from deap_trust_problems.microgrid.model import VARIABLES
from deap_trust_problems.microgrid.ties import distinct
from deap_trust_scripts.run_folder import RunFolder

_DECIMALS = 10  # of a schedule's kW: what lies beyond is the solver's rounding
_SEARCH_DECIMALS = 7  # the search keeps about 1e-9 kW away from a constraint, which is of no use in a report
_OFF = 1e-7  # of a device's range: a smaller power is the search's margin, which grows with that range


def write_results(run: RunFolder, problem: Microgrid, result: Result, *, exact: bool) -> None:
    """The front of netted schedules and its compromise; if `exact`, the same from the linear program."""
    X = np.where(_OFF * problem.up > result.X, 0.0, result.X.round(_SEARCH_DECIMALS))
    X = problem.net(problem.repair(X))
    F = _cleaned(problem, problem.evaluate(X))
    rows = distinct(F, problem.resolution)
    X, F = X[rows], F[rows]
    idle = _cleaned(problem, problem.evaluate(problem.idle()))
    run.summary.update(
        front_size=len(F),
        currency=problem.day.currency or None,
        doing_nothing=dict(zip(problem.objective_names, idle.tolist(), strict=True)),
    )
    _say(run, f"Doing nothing: {objectives_text(problem.day, idle)}")
    _write_compromise(run, problem, X, F, idle)

    reference = _cleaned(problem, problem.pareto_front()) if exact else None
    is_solved = reference is not None and len(reference) == 1 and (reference + problem.resolution >= F).all()
    # The numbers of the matrix's active rows would mean nothing to an operator.
    ending: dict[str, Any] = {"active": {}, "improvement": 0.0 if is_solved else result.improvement}
    run.summary.update(ending)
    run.write(
        dataclasses.replace(result, X=X, F=F, violation=result.violation[rows], info=[], **ending),
        weights=run.args.weights,
        title=f"{problem.day.name}, {problem.periods} periods",
        reference=reference,
        objectives=problem.objective_names,
        axis_labels=objective_labels(problem.day),
        variables=[f"{name}_{t + 1}" for name in VARIABLES for t in range(problem.periods)],
    )
    if reference is not None:
        _write_exact(run, problem, F, reference, idle)
    elif len(F) == 1:
        _say(run, "The front is one point: the search found nothing to trade off.")


def _write_exact(run: RunFolder, problem: Microgrid, F: Floats, reference: Floats, idle: Floats) -> None:
    header = ",".join(problem.objective_names)
    np.savetxt(run.path("exact_front.csv"), reference, "%.17g", ",", header=header, comments="")
    _write_compromise(run, problem, problem.pareto_set(), reference, idle, prefix="exact_")
    found, corner = scaled(F, reference), [1.1] * problem.n_obj
    unscaled = [
        name
        for name, span in zip(
            problem.objective_names, np.ptp(scaled(reference, reference), axis=0), strict=True
        )
        if span < 1
    ]
    run.summary.update(
        igd_plus=igd_plus(found, scaled(reference, reference)),
        hv=hypervolume(found, corner),
        hv_reference_point=corner,
        indicator_scale={"zero": reference.min(axis=0), "one": reference.max(axis=0), "unscaled": unscaled},
    )
    if len(reference) == 1:
        _say(run, "The exact front is one point: nothing has to be traded off.")
    elif len(F) == 1:
        _say(run, "The search's front is one point, though the exact one is not.")
    if unscaled:
        _say(
            run,
            f"The exact front has no range in {', '.join(unscaled)}, so IGD+ and hypervolume are in raw "
            "units there, and cannot be compared with other days'.",
        )
    if not problem.is_convex:
        _say(
            run,
            "Selling pays more than buying at times, so the exact front is sure only at its corners.",
        )


def _write_compromise(
    run: RunFolder, problem: Microgrid, X: Floats, F: Floats, idle: Floats, prefix: str = ""
) -> None:
    """Choose a row, and write its schedule, its totals and its figure."""
    row = compromise(F, run.args.weights)
    schedule = problem.schedule(X[row])
    for name, column in schedule.items():
        schedule[name] = column.round(_DECIMALS) + 0.0 if column.dtype == float else column.map(csv_text)
    schedule.to_csv(run.path(f"{prefix}schedule.csv"))
    saving, names = _cleaned(problem, idle - F[row]), problem.objective_names
    totals = {
        **dict(zip(names, F[row].tolist(), strict=True)),
        **{name: round(energy, _DECIMALS) + 0.0 for name, energy in problem.totals(X[row]).items()},
        **{f"{name}_saving": value for name, value in zip(names, saving.tolist(), strict=True)},
    }
    lines = ["quantity,value", *(f"{name},{value!r}" for name, value in totals.items())]
    run.path(f"{prefix}totals.csv").write_text("\n".join(lines) + "\n", encoding="utf-8")
    problem.plot(X[row], run.path(f"{prefix}schedule.png"))
    run.summary[f"{prefix}compromise"] = {"row": row, **totals}
    _say(run, f"{'Exact compromise' if prefix else 'Compromise'}: {objectives_text(problem.day, F[row])}")
    changes = [
        f"{amount(value, unit)}" + (f" ({round(100 * value / base)} %)" if base > 0 else "")
        for value, base, unit in zip(saving, idle, (problem.day.currency, "kg", "kW"), strict=True)
    ]
    _say(run, "  saving against doing nothing: cost {}, emissions {}, fluctuation {}".format(*changes))


def _cleaned(problem: Microgrid, F: Floats) -> Floats:
    """`F` with 0 in place of rounding errors around it."""
    return np.where(np.abs(F) < 1e-3 * problem.resolution, 0.0, F)


def _say(run: RunFolder, line: str) -> None:
    if not run.args.quiet:
        print(line)
