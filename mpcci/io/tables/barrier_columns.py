"""The barrier that a row of a book describes."""

from mpcci.contracts.barriers import KnockIn, KnockOut
from mpcci.io.tables.columns import LEVELS
from mpcci.io.tables.sheet import Sheet

_ROLES = (*LEVELS, "barrier", "below", "above")
_KINDS = "up-and-out, down-and-out, up-and-in or down-and-in"


def read_barriers(sheet: Sheet) -> list[KnockIn | KnockOut | None]:
    """Return each row's barrier, which is watched at all times."""
    kinds = sheet.words("barrier_type", f"give {_KINDS}, or knock-out or knock-in")
    columns = {role: sheet.numbers(role) for role in _ROLES if role in sheet.roles}
    barriers: list[KnockIn | KnockOut | None] = []
    for row, (kind, rebate) in enumerate(zip(kinds, sheet.numbers("rebate"), strict=True)):
        given = {role: level for role in columns if (level := columns[role][row]) is not None}
        if not given and (kind or rebate):
            role = "barrier_type" if kind else "rebate"
            sheet.refuse(row, role, "the row has no barrier level; give one, or empty this cell")
        barriers.append(_barrier(sheet, row, kind or "", given, rebate or 0.0) if given else None)
    return barriers


def _barrier(
    sheet: Sheet, row: int, kind: str, given: dict[str, float], rebate: float
) -> KnockIn | KnockOut:
    levels: dict[str, float] = {}  # by the names in LEVELS
    for role, level in given.items():
        knock = kind.removesuffix("_below").removesuffix("_above")
        with_the_kind = {"barrier": kind, "below": f"{knock}_below", "above": f"{knock}_above"}
        name = with_the_kind.get(role, role)
        if name not in LEVELS:
            sheet.refuse(row, role, f"say what this level is in a barrier_type column: {_KINDS}")
        if not name.startswith(kind) or levels.setdefault(name, level) != level:
            sheet.refuse(row, role, "the row's other barrier cells contradict this; correct one")
        if level <= 0:
            sheet.refuse(row, role, "a level must be positive; leave the cell empty for no barrier")
        if len({key.rpartition("_")[0] for key in levels}) > 1:
            sheet.refuse(row, role, "an option knocks in or out, not both; keep one of them")
    sides = {name.rpartition("_")[2]: level for name, level in levels.items()}
    with sheet.at(row):
        barrier = KnockIn if name.startswith("knock_in") else KnockOut
        return barrier(below=sides.get("below"), above=sides.get("above"), rebate=rebate)
