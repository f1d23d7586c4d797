"""Contracts, the step conditions that they are written in, and the timetable of a whole book."""

from mpcci.contracts.autocallable import Autocallable
from mpcci.contracts.barriers import KnockIn, KnockOut
from mpcci.contracts.conditions import Choice, Payment, StepCondition, Trigger
from mpcci.contracts.contract import Contract, Portfolio
from mpcci.contracts.exercise import American, Bermudan, European
from mpcci.contracts.option import Option
from mpcci.contracts.regions import Above, Below
from mpcci.contracts.times import Until

__all__ = [
    "Above",
    "American",
    "Autocallable",
    "Below",
    "Bermudan",
    "Choice",
    "Contract",
    "European",
    "KnockIn",
    "KnockOut",
    "Option",
    "Payment",
    "Portfolio",
    "StepCondition",
    "Trigger",
    "Until",
]
