"""The loops of `steppers.soft_steps`, compiled."""

from typing import Any

from mpcci.steppers import soft_steps
from mpcci.steppers.compiled.jit import cached_bare
from mpcci.steppers.compiled.portable import register

register()


@cached_bare
def march_back(*arguments: Any) -> None:
    soft_steps.march_back(*arguments)


@cached_bare
def march_forward(*arguments: Any) -> None:
    soft_steps.march_forward(*arguments)
