"""The paper's results tables, as studies with the printed values beside them.

The printed values are from Dang and Zhou, arXiv 2402.06840. They are only ever compared with.
"""

from collections.abc import Iterable, Sequence
from typing import Any, Literal, NamedTuple

import attrs

from mpcci import checks
from mpcci.boundary.asymptotic import AsymptoticHJB
from mpcci.case import memory, work
from mpcci.contracts.option import Option
from mpcci.experiments.study import Study
from mpcci.grids.grid import Grid
from mpcci.io.result_table import Table
from mpcci.machine import require_memory
from mpcci.models.uncertain_volatility import UncertainVolatility
from mpcci.payoffs.shapes import Butterfly, Call
from mpcci.payoffs.underlyings import Maximum
from mpcci.pricer import Pricer
from mpcci.quadrature.kink_aware import KinkAlignedSimpson

LEVELS = range(5)
_LEFT_OUT = ("intervals", "steps", "order", "extrapolated", "seconds")

_MODEL = UncertainVolatility(rate=0.05, vol_x=(0.3, 0.5), vol_y=(0.3, 0.5), corr=(0.3, 0.5))
_ANY_CORRELATION = attrs.evolve(_MODEL, corr=(-1, 1))
_LOCKSTEP = UncertainVolatility(rate=0.05, vol_x=0.5, vol_y=0.5, corr=1)
_CALL = Option(Call(40, on=Maximum()), maturity=0.25)
_BUTTERFLY = Option(Butterfly(34, 46, on=Maximum()), maturity=0.25)
_LEVEL_0 = Pricer(Grid(intervals=128, half_width=1.2), steps=50)
_ONE_STEP = attrs.evolve(_LEVEL_0, steps=1)

_QUESTIONS: dict[str, tuple[Option, UncertainVolatility, Literal["upper", "lower"]]] = {
    "call, upper": (_CALL, _MODEL, "upper"),
    "call, lower": (_CALL, _MODEL, "lower"),
    "butterfly, upper": (_BUTTERFLY, _MODEL, "upper"),
    "butterfly, lower": (_BUTTERFLY, _MODEL, "lower"),
    "corr [-1, 1], upper": (_CALL, _ANY_CORRELATION, "upper"),
    "corr [-1, 1], lower": (_CALL, _ANY_CORRELATION, "lower"),
    "vols 0.5, corr 1": (_CALL, _LOCKSTEP, "lower"),
}


class PaperTable(NamedTuple):
    """One table: its level 0 pricer, the printed prices by question and level, and a remark."""

    title: str
    pricer: Pricer
    quick_levels: tuple[int, ...]
    printed: dict[str, tuple[float, ...]]
    note: str = ""
    paths: int | None = None


_FLY_UPPER = (2.65092717, 2.66374754, 2.67280480, 2.67793762, 2.68070303)
_FLY_LOWER = (0.94015237, 0.92418409, 0.91794734, 0.91473085, 0.91308945)

TABLES = {
    "trapezoid": PaperTable(
        "Call on the maximum, trapezoid rule",
        _LEVEL_0,
        (0, 1),
        {
            "call, upper": (6.84492756, 6.84700690, 6.84752662, 6.84765654, 6.84768902),
            "call, lower": (3.96880850, 3.97240621, 3.97330502, 3.97352968, 3.97358584),
        },
        "The upper price's error at level 2 is 1.73e-04; the paper prints 1.73e-05.",
    ),
    "one-step": PaperTable(
        "Call on the maximum, trapezoid rule, one step",
        _ONE_STEP,
        (0, 1, 2),
        {
            "call, upper": (6.84492757, 6.84700691, 6.84752663, 6.84765655, 6.84768903),
            "call, lower": (3.96880849, 3.97240621, 3.97330502, 3.97352968, 3.97358585),
        },
    ),
    "simpson": PaperTable(
        "Call on the maximum, Simpson's rule, one step",
        attrs.evolve(_ONE_STEP, quadrature=KinkAlignedSimpson()),
        (0, 1, 2),
        {
            "call, upper": (6.84770210, 6.84770000, 6.84769987, 6.84769986, 6.84769986),
            "call, lower": (3.97361470, 3.97360520, 3.97360461, 3.97360457, 3.97360457),
        },
        "Our rule also takes kinks between nodes. It has the paper's order, with another constant.",
    ),
    "butterfly": PaperTable(
        "Butterfly on the maximum",
        _LEVEL_0,
        (0, 1),
        {"butterfly, upper": _FLY_UPPER, "butterfly, lower": _FLY_LOWER},
        "The printed digits come from 1, 3, 5, 7, 9 control intervals an edge, which we use; the "
        "paper lists 1, 3, 7, 15, 31. The lower price's first change is -0.0160, not -0.0138.",
    ),
    "wider": PaperTable(
        "Half-width 2.4",
        attrs.evolve(_LEVEL_0, grid=Grid(256, 2.4)),
        (0,),
        {
            "call, upper": (6.84492758, 6.84700691, 6.84752663, 6.84765655, 6.84768903),
            "butterfly, upper": _FLY_UPPER,
            "butterfly, lower": _FLY_LOWER,
        },
    ),
    "narrower": PaperTable(
        "Half-width 0.9",
        attrs.evolve(_LEVEL_0, grid=Grid(96, 0.9)),
        (0, 1),
        {
            "call, upper": (6.84490660, 6.84698614, 6.84750559, 6.84763508, 6.84766711),
            "butterfly, upper": (2.65092891, 2.66375021, 2.67280820, 2.67794155, 2.68070724),
            "butterfly, lower": (0.94014513, 0.92417329, 0.91793374, 0.91471524, 0.91307245),
        },
        "This table agrees with the paper only to a few millionths; we do not know why.",
    ),
    "hjb-boundary": PaperTable(
        "Half-width 9.6 with the asymptotic boundary",
        attrs.evolve(_LEVEL_0, grid=Grid(1024, 9.6), boundary=AsymptoticHJB()),
        (0,),
        {
            "call, upper": (6.84492760, 6.84700690, 6.84752663, 6.84765655, 6.84768903),
            "butterfly, upper": _FLY_UPPER,
            "butterfly, lower": (0.94015237, 0.92418410, 0.91794734, 0.91473085, 0.91308945),
        },
    ),
    "correlation": PaperTable(
        "Call on the maximum at correlation -1 and 1, one step",
        _ONE_STEP,
        (0, 1, 2),
        {
            "corr [-1, 1], upper": (8.41173784, 8.41450094, 8.41519144, 8.41536400, 8.41540714),
            "vols 0.5, corr 1": (4.20586189, 4.20724358, 4.20758890, 4.20767522, 4.20769680),
            "corr [-1, 1], lower": (),
        },
        "Judge these by the error against the closed form: the printed digits came from a grid "
        "moved for each control. The paper's best case, 4.2077, is the price at volatilities 0.5 "
        "and correlation 1; the infimum over its ranges is 2.6332. Its worst-case prices "
        "extrapolate to 8.4154215, not to the exact 8.41540757.",
    ),
    "monte-carlo": PaperTable(
        "Monte Carlo under the optimal controls, 95% intervals from a million paths",
        _LEVEL_0,
        (1,),
        {
            "call, upper": (6.8319, 6.8618),
            "call, lower": (3.9657, 3.9840),
            "butterfly, upper": (2.6735, 2.6832),
            "butterfly, lower": (0.9120, 0.9182),
            "corr [-1, 1], upper": (8.3991, 8.4314),
            "vols 0.5, corr 1": (4.2026, 4.2208),
        },
        "The paper follows the controls of level 3. Below level 2 the butterfly's interval agrees "
        "with that level's own price, and need not meet the paper's.",
        paths=1_000_000,
    ),
}


def studies(table: PaperTable, levels: Sequence[int] | None = None) -> dict[str, Study]:
    """Return a table's study for each question, refusing any that cannot fit in memory."""
    if levels and not set(levels) <= set(LEVELS):
        checks.reject(
            "levels", levels, f"the paper has the levels 0 to {LEVELS[-1]}; pick from them"
        )
    found = {}
    for question in table.printed:
        option, model, bound = _QUESTIONS[question]
        pricer = table.pricer if model is _MODEL else _ONE_STEP
        refine = {"pricer.grid.intervals": 2, "pricer.controls.intervals": [1, 3, 5, 7, 9]}
        found[question] = study = Study(
            option,
            model,
            (40, 40),
            bound,
            pricer,
            paths=table.paths,
            levels=levels or table.quick_levels,
            refine=refine | {"pricer.steps": 2 if pricer.steps > 1 else 1},
            reference="closed_form" if option is _CALL else None,
        )
        what = f"The table {table.title!r} at level {max(study.levels or ())}"
        require_memory(max(map(memory, study.cases())), what, "pick lower levels")
    return found


def work_of(questions: Iterable[Study]) -> float:
    return sum(work(case) for study in questions for case in study.cases())


def beside_the_paper(table: PaperTable, results: dict[str, Table]) -> Table:
    """Return a table's computed rows with the printed values, and how they differ."""
    rows = []
    for question, computed in results.items():
        printed = table.printed[question]
        for result in computed:
            row: dict[str, Any] = {"case": question}
            row |= {name: value for name, value in result.items() if name not in _LEFT_OUT}
            if table.paths and result.get("price") is not None:
                meets = result["mc_low"] <= printed[1] and printed[0] <= result["mc_high"]
                row |= {"printed_low": printed[0], "printed_high": printed[1], "overlap": meets}
            elif printed and result.get("price") is not None:
                value = printed[result["level"]]
                row |= {"printed": value, "difference": result["price"] - value}
            rows.append(row)
    return Table(rows, swept=("case",))
