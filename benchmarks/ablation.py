"""What each special case, error term and margin of `mp.price` buys, by switching it off.

Every draw of the coverage benchmark is priced as the library stands, and then without each part in
turn. A solve that two of those share runs once, and its seconds count for both.

Several parts rescue one draw in a thousand, so a small run cannot show that a part is idle.
"""

import argparse
import contextlib
import math
import time
from collections import defaultdict
from functools import partial
from unittest import mock

import attrs
import numpy as np

import mpcci as mp
from benchmarks.coverage import keys, outcome
from mpcci.automatic.error import extrapolation, long_moves, sharp_breaks
from mpcci.automatic.error.terms import TERMS
from mpcci.automatic.reductions.reduce import REDUCTIONS
from mpcci.automatic.schemes import anchors, exact
from mpcci.automatic.tuning import Tuning, tuned
from mpcci.pricer import Pricer

# A twentieth of the default, since without some parts a draw spends all that it is given.
_BUDGET = mp.Budget(1e11)
_SWITCHES = [*REDUCTIONS, "exact_steps", "one_factor", *(term.name for term in TERMS)]
# The value at which each margin or special case does nothing.
_NEUTRAL = {
    "exact_safety": 1,
    "exact_levels_if_erratic": 3,
    "fit_gap_factor": 0,
    "still_edge_share": 0,
    "one_factor_safety": 1,
    "truncation_safety": 1,
    "nearby": 0,
    "line_correlation": math.inf,
    "sharp_if_straight": -1,
    "sharp_if_oblique": -1,
    "shifts": 1,
    "still_for_rights": 0,
    "still_for_levels": 0,
    "still_for_layers": 0,
    "least_still_cell": 0,
}
_NEUTRAL_LATTICE = {"safety": 1, "least_levels": 4, "jump_margin": 0, "lines_up_jumps": False}
_NEUTRAL_PARTS = {
    "moved_barrier": {
        "of_the_residual": 0,
        "of_the_slope": (0, 0, 0),
        "at_a_tip": 0,
        "of_the_first_extrapolation": 0,
        "of_the_change": 1,
    },
    "path_variables": {
        "rows_by_dates": 0,
        "steps_after_a_break": 1,
        "steps_after_a_fixing": 1,
        "shifts": (1, 1),
        "sharp_share": 0,
    },
}
# The margins that are part of one formula, and so are kept beside it, each with its module.
_NEUTRAL_CONSTANTS = {
    "steady_from": (extrapolation, math.inf),
    "least_slope": (extrapolation, 0),
    "added": (long_moves, 0),
    "remembered": (long_moves, 0),
    "first_gain_factor": (long_moves, 0),
    "share_of_a_second_drift": (sharp_breaks, 0),
    "sharp_weight": (anchors, 1),
    "close": (exact, 0),
}
_HEADER = (
    f"{'without':<42}{'changed':>8}{'missed':>7}{'over tol':>9}{'unconverged':>12}"
    f"{'error/true':>11}{'time':>6}  families that gain a miss or a warning"
)


def with_lattices(tuning, **changes):
    lattices = tuple(attrs.evolve(lattice, **changes) for lattice in tuning.lattices)
    return attrs.evolve(tuning, lattices=lattices)


def variants():
    """Return, by name, a function that gives the context in which each part is off."""
    tuning = Tuning()
    found = {name: Tuning(disabled=frozenset([name])) for name in _SWITCHES}
    found |= {name: attrs.evolve(tuning, **{name: value}) for name, value in _NEUTRAL.items()}
    found |= {n: with_lattices(tuning, **{n: value}) for n, value in _NEUTRAL_LATTICE.items()}
    for part, fields in _NEUTRAL_PARTS.items():
        for name, value in fields.items():
            changed = attrs.evolve(getattr(tuning, part), **{name: value})
            found[f"{part}.{name}"] = attrs.evolve(tuning, **{part: changed})
    contexts = {name: partial(tuned, own) for name, own in found.items()}
    for name, (module, value) in _NEUTRAL_CONSTANTS.items():
        contexts[name] = partial(mock.patch.object, module, f"_{name.upper()}", value)
    return contexts


@contextlib.contextmanager
def remembering_solves():
    """Run each distinct solve once, and yield a list of the seconds that this has saved."""
    run, known, saved = Pricer.run, {}, []

    def once(pricer, recorder):
        problem = recorder.plan.problem
        terms = repr(problem.model), repr(problem.conditions)
        key = (pricer, type(recorder), recorder.sign, recorder.is_shown, *terms)
        if key in known:
            vars(recorder).update(vars(known[key][0]))
            saved.append(known[key][1])
        else:
            start = time.perf_counter()
            known[key] = run(pricer, recorder), time.perf_counter() - start
        return recorder

    with mock.patch.object(Pricer, "run", once):
        yield saved


def outcomes(chosen, contexts):
    """Return, for each variant, the outcome of every draw."""
    found = defaultdict(list)
    for key in chosen:
        with remembering_solves() as saved:
            for name, context in contexts.items():
                saved.clear()
                with context():
                    own = outcome(key, threads=1, budget=_BUDGET)
                found[name].append(own._replace(seconds=own.seconds + sum(saved)))
    return found


def row(name, own, usual, chosen):
    pairs = list(zip(own, usual, strict=True))
    changed = sum((new.gap, new.converged) != (old.gap, old.converged) for new, old in pairs)
    worse = [
        family
        for (family, *_), (new, old) in zip(chosen, pairs, strict=True)
        if new.is_covered < old.is_covered or new.converged < old.converged
    ]
    missed = sum(not new.is_covered for new in own)
    far = sum(new.in_tolerances > 1 for new in own)
    unconverged = sum(not new.converged for new in own)
    ratio = np.median([new.error / max(new.gap, 1e-300) for new in own])
    seconds = sum(new.seconds for new in own) / sum(old.seconds for old in usual)
    return (
        f"{name:<42}{changed:>8}{missed:>7}{far:>9}{unconverged:>12}{ratio:>11.3g}{seconds:>6.2f}"
        f"  {', '.join(dict.fromkeys(worse))}"
    )


def compare(chosen, contexts):
    found = outcomes(chosen, {"nothing": contextlib.nullcontext, **contexts})
    print(f"{len(chosen)} draws", _HEADER, sep="\n")
    for name, own in found.items():
        print(row(name, own, found["nothing"], chosen))
    return found


def main(argv=None):
    known = variants()
    parser = argparse.ArgumentParser(prog="python -m benchmarks.ablation", description=__doc__)
    parser.add_argument("--without", nargs="+", choices=known, default=known, metavar="PART")
    parser.add_argument("--families", nargs="+", metavar="NAME", help="as for coverage")
    parser.add_argument("--share", type=float, default=0.1, help="of each family's count")
    parser.add_argument("--seed", type=int, default=0)
    given = parser.parse_args(argv)
    chosen = list(keys(given.families, given.seed, share=given.share))
    compare(chosen, {name: known[name] for name in given.without})


if __name__ == "__main__":
    main()
