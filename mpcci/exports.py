"""Loading each of the library's names when it is first used, so that ``import mpcci`` is quick."""

import importlib
import os
import sys
import threading
from typing import Any

_NAMES = {
    "arrays": "Array",
    "automatic.budget": "Budget",
    "automatic.pricing": "price price_range",
    "boundary.asymptotic": "AsymptoticHJB",
    "boundary.condition": "BoundaryCondition Exterior",
    "boundary.discounted": "DiscountedPayoff",
    "case": "Case",
    "contracts.asian": "Asian",
    "contracts.autocallable": "Autocallable",
    "contracts.barriers": "KnockIn KnockOut",
    "contracts.cliquet": "Cliquet",
    "contracts.conditions": "Choice Payment StepCondition Trigger",
    "contracts.contract": "Contract Portfolio",
    "contracts.exercise": "American Bermudan European",
    "contracts.option": "Option",
    "contracts.path_variables": "Formula PathVariable Update",
    "contracts.regions": "Above Below",
    "contracts.times": "Until",
    "dates": "years",
    "errors": "AccuracyWarning InputError MpcciError ResolutionError",
    "experiments.study": "Study",
    "experiments.study_file": "read_study",
    "grids.grid": "Grid",
    "grids.mesh": "Mesh",
    "hedging.arbitrage": "ArbitrageError",
    "hedging.hedge": "StaticHedge",
    "hedging.static_hedge": "static_hedge",
    "io.result_table": "Table",
    "io.results_file": "read_results",
    "io.solutions.solution_file": "load_solution save_solution",
    "io.tables.book_file": "read_book",
    "io.tables.quotes_file": "read_quotes",
    "io.tables.fixings_file": "read_fixings",
    "kernels.green": "GreenKernel",
    "kernels.kernel": "Kernel Transition Weights",
    "kernels.lattice": "LatticeKernel",
    "market.implied_dividends": "implied_dividends",
    "market.implied_volatility": "implied_volatility",
    "market.market_quote": "MarketQuote",
    "market.quotes": "Quotes",
    "models.control": "Control",
    "models.control_sets": "BoxControls ControlSet EdgeControls FixedControls",
    "models.curve": "Curve",
    "models.skew": "Skew",
    "market.fitting": "fit_model",
    "models.uncertain_volatility": "UncertainVolatility",
    "payoffs.convexity": "Convexity",
    "payoffs.payoff": "Cash Combination Payoff",
    "payoffs.shapes": "Butterfly Call CallSpread Digital Put",
    "payoffs.underlyings": "Asset Basket Maximum Minimum Spread Underlying",
    "pricer": "Pricer",
    "quadrature.kink_aware": "CellAverage KinkAlignedSimpson",
    "quadrature.rule": "Quadrature Trapezoid",
    "quadrature.shaped_jumps": "ShapedJumps",
    "results.maps": "ControlMap ExerciseRegion",
    "results.quote": "Quote",
    "results.risk": "Sensitivities",
    "results.solution": "PriceRange Refinement Solution",
    "results.spot_ladder": "SpotLadder",
    "results.surface": "Surface",
    "risk.sensitivities": "sensitivities",
    "rolling.roll": "Roll roll",
    "schedules": "schedule",
    "steppers.circulant": "CirculantStepper",
    "steppers.fft": "FFTStepper",
    "steppers.rules": "SegmentRules",
    "steppers.stencil": "StencilStepper",
    "steppers.stepper": "Stepper",
    "timeline": "Step",
}
HOMES = {name: f"mpcci.{module}" for module, names in _NAMES.items() for name in names.split()}
"""The module that defines each name."""

# Two threads that enter one package by different modules can each be handed it half made.
_loading = threading.RLock()
if hasattr(os, "register_at_fork"):  # a child must not inherit it from a thread that it lacks
    os.register_at_fork(
        before=_loading.acquire, after_in_parent=_loading.release, after_in_child=_loading.release
    )


def load(name: str) -> Any:
    """Return an exported name or a submodule, and keep it on the package for next time."""
    package = sys.modules["mpcci"]
    if name in HOMES:
        with _loading:
            setattr(package, name, value := getattr(importlib.import_module(HOMES[name]), name))
        return value
    if name.isidentifier() and not name.startswith("_"):
        try:
            return importlib.import_module(f"mpcci.{name}")
        except ModuleNotFoundError as error:
            if error.name != f"mpcci.{name}":
                raise
    raise AttributeError(f"module 'mpcci' has no attribute {name!r}", name=name, obj=package)
