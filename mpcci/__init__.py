"""The highest and lowest arbitrage-free price under uncertain volatility and correlation."""

from typing import TYPE_CHECKING

from mpcci.version import __version__

# Type checkers and editors read these imports. At run time a name is loaded when it is first used,
# from the module that `mpcci.exports` lists for it.
if TYPE_CHECKING:
    from mpcci import plots, validation
    from mpcci.arrays import Array
    from mpcci.automatic.budget import Budget
    from mpcci.automatic.pricing import price, price_range
    from mpcci.boundary.asymptotic import AsymptoticHJB
    from mpcci.boundary.condition import BoundaryCondition, Exterior
    from mpcci.boundary.discounted import DiscountedPayoff
    from mpcci.case import Case
    from mpcci.contracts.asian import Asian
    from mpcci.contracts.autocallable import Autocallable
    from mpcci.contracts.barriers import KnockIn, KnockOut
    from mpcci.contracts.cliquet import Cliquet
    from mpcci.contracts.conditions import Choice, Payment, StepCondition, Trigger
    from mpcci.contracts.contract import Contract, Portfolio
    from mpcci.contracts.exercise import American, Bermudan, European
    from mpcci.contracts.option import Option
    from mpcci.contracts.path_variables import Formula, PathVariable, Update
    from mpcci.contracts.regions import Above, Below
    from mpcci.contracts.times import Until
    from mpcci.dates import years
    from mpcci.errors import AccuracyWarning, InputError, MpcciError, ResolutionError
    from mpcci.experiments.study import Study
    from mpcci.experiments.study_file import read_study
    from mpcci.grids.grid import Grid
    from mpcci.grids.mesh import Mesh
    from mpcci.hedging.arbitrage import ArbitrageError
    from mpcci.hedging.hedge import StaticHedge
    from mpcci.hedging.static_hedge import static_hedge
    from mpcci.io.result_table import Table
    from mpcci.io.results_file import read_results
    from mpcci.io.solutions.solution_file import load_solution, save_solution
    from mpcci.io.tables.book_file import read_book
    from mpcci.io.tables.fixings_file import read_fixings
    from mpcci.io.tables.quotes_file import read_quotes
    from mpcci.kernels.green import GreenKernel
    from mpcci.kernels.kernel import Kernel, Transition, Weights
    from mpcci.kernels.lattice import LatticeKernel
    from mpcci.market.fitting import fit_model
    from mpcci.market.implied_dividends import implied_dividends
    from mpcci.market.implied_volatility import implied_volatility
    from mpcci.market.market_quote import MarketQuote
    from mpcci.market.quotes import Quotes
    from mpcci.models.control import Control
    from mpcci.models.control_sets import BoxControls, ControlSet, EdgeControls, FixedControls
    from mpcci.models.curve import Curve
    from mpcci.models.skew import Skew
    from mpcci.models.uncertain_volatility import UncertainVolatility
    from mpcci.payoffs.convexity import Convexity
    from mpcci.payoffs.payoff import Cash, Combination, Payoff
    from mpcci.payoffs.shapes import Butterfly, Call, CallSpread, Digital, Put
    from mpcci.payoffs.underlyings import Asset, Basket, Maximum, Minimum, Spread, Underlying
    from mpcci.pricer import Pricer
    from mpcci.quadrature.kink_aware import CellAverage, KinkAlignedSimpson
    from mpcci.quadrature.rule import Quadrature, Trapezoid
    from mpcci.quadrature.shaped_jumps import ShapedJumps
    from mpcci.results.maps import ControlMap, ExerciseRegion
    from mpcci.results.quote import Quote
    from mpcci.results.risk import Sensitivities
    from mpcci.results.solution import PriceRange, Refinement, Solution
    from mpcci.results.spot_ladder import SpotLadder
    from mpcci.results.surface import Surface
    from mpcci.risk.sensitivities import sensitivities
    from mpcci.rolling.roll import Roll, roll
    from mpcci.schedules import schedule
    from mpcci.steppers.circulant import CirculantStepper
    from mpcci.steppers.fft import FFTStepper
    from mpcci.steppers.rules import SegmentRules
    from mpcci.steppers.stencil import StencilStepper
    from mpcci.steppers.stepper import Stepper
    from mpcci.timeline import Step
else:
    from mpcci.exports import load as __getattr__  # noqa: F401

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__} - {"TYPE_CHECKING"})


__all__ = [
    "Above",
    "AccuracyWarning",
    "American",
    "ArbitrageError",
    "Array",
    "Asian",
    "Asset",
    "AsymptoticHJB",
    "Autocallable",
    "Basket",
    "Below",
    "Bermudan",
    "BoundaryCondition",
    "BoxControls",
    "Budget",
    "Butterfly",
    "Call",
    "CallSpread",
    "Case",
    "Cash",
    "CellAverage",
    "Choice",
    "CirculantStepper",
    "Cliquet",
    "Combination",
    "Contract",
    "Control",
    "ControlMap",
    "ControlSet",
    "Convexity",
    "Curve",
    "Digital",
    "DiscountedPayoff",
    "EdgeControls",
    "European",
    "ExerciseRegion",
    "Exterior",
    "FFTStepper",
    "FixedControls",
    "Formula",
    "GreenKernel",
    "Grid",
    "InputError",
    "Kernel",
    "KinkAlignedSimpson",
    "KnockIn",
    "KnockOut",
    "LatticeKernel",
    "MarketQuote",
    "Maximum",
    "Mesh",
    "Minimum",
    "MpcciError",
    "Option",
    "PathVariable",
    "Payment",
    "Payoff",
    "Portfolio",
    "PriceRange",
    "Pricer",
    "Put",
    "Quadrature",
    "Quote",
    "Quotes",
    "Refinement",
    "ResolutionError",
    "Roll",
    "SegmentRules",
    "Sensitivities",
    "ShapedJumps",
    "Skew",
    "Solution",
    "SpotLadder",
    "Spread",
    "StaticHedge",
    "StencilStepper",
    "Step",
    "StepCondition",
    "Stepper",
    "Study",
    "Surface",
    "Table",
    "Transition",
    "Trapezoid",
    "Trigger",
    "UncertainVolatility",
    "Underlying",
    "Until",
    "Update",
    "Weights",
    "__version__",
    "fit_model",
    "implied_dividends",
    "implied_volatility",
    "load_solution",
    "plots",
    "price",
    "price_range",
    "read_book",
    "read_fixings",
    "read_quotes",
    "read_results",
    "read_study",
    "roll",
    "save_solution",
    "schedule",
    "sensitivities",
    "static_hedge",
    "validation",
    "years",
]
