"""The path variables of a book: each leg's are its own, unless they are bound to be equal."""

from collections.abc import Sequence

from mpcci import checks
from mpcci.assets import MOST_ASSETS
from mpcci.contracts.conditions import State, StepCondition
from mpcci.contracts.memory import pinned, renamed, variables_in
from mpcci.contracts.path_variables import PathVariable, Update
from mpcci.errors import InputError
from mpcci.payoffs.payoff import identity_of


def scoped(
    name: str, initial: State, conditions: list[StepCondition], owners: dict[object, str]
) -> tuple[list[StepCondition], str | None]:
    """Return a leg's conditions on the book's variables, and the leg that keeps those, if any.

    `owners` gathers the first leg to keep each kind of record. A later one loses its updates.
    """
    if not (variables := variables_in(conditions)):
        return conditions, None
    names = [variable.name for variable in variables]
    if repeated := [own for own in names if names.count(own) > 1]:
        checks.reject("name", repeated[0], "two path variables have it; give each its own")
    updates = [condition for condition in conditions if isinstance(condition, Update)]
    changing = {update.variable for update in updates}
    conditions = pinned(conditions, {own: own.start for own in variables if own not in changing})
    if not updates:
        return conditions, None
    owner = owners.setdefault(_record(initial, conditions, updates) or name, name)
    if owner != name:
        conditions = conditions[len(updates) :]
    prefix = f"{owner}." if owner != "option" else ""
    return renamed(conditions, lambda own: PathVariable(prefix + own.name, own.start)), owner


def check_count(variables: Sequence[PathVariable], assets: int) -> None:
    if assets + len(variables) > MOST_ASSETS:
        raise InputError(
            f"This has {assets} asset(s) and {len(variables)} path variable(s), which are "
            f"{', '.join(variable.name for variable in variables)}. Together they may number "
            f"{MOST_ASSETS}, as each multiplies the grid. Remember fewer numbers, or price the "
            "legs of a book apart; those that keep the same record share its variables."
        )


def _record(initial: State, conditions: list[StepCondition], updates: list[Update]) -> object:
    """Return a key for what a leg remembers, if it only updates and then pays, as an Asian does."""
    stays = all(own.is_certain and own.state == own.to == initial for own in conditions)
    comes_first = all(isinstance(own, Update) for own in conditions[: len(updates)])
    if not stays or not comes_first or any(update.region for update in updates):
        return None
    return initial, *((u.times, u.variable, identity_of(u.value)) for u in updates)
