"""Keeping a subclass from inheriting shortcuts that describe a method which it has replaced."""

from mpcci import checks


def behaves_as(value: object, base: type, *methods: str) -> bool:
    """Whether a value is an instance of `base` that has replaced none of these methods."""
    if type(value) is base:
        return True
    return base in type(value).__mro__ and all(  # which is quicker than asking an ABC
        getattr(getattr(value, name), "__func__", None) is getattr(base, name) for name in methods
    )


def reset_shortcuts(kind: type, base: type, method: str, shortcuts: tuple[str, ...]) -> None:
    """Restore `base`'s own `shortcuts` on `kind` if it, or a mixin, has replaced `method`.

    A call with a capped ``__call__`` is no longer convex, and a stepper with its own ``prepare``
    must not be bypassed by its parent's compiled loop.
    """

    def place_of(name: str) -> int:
        """Return how far up the parents a name is defined."""
        return next(k for k, parent in enumerate(kind.__mro__) if name in vars(parent))

    if checks.is_ours(kind.__mro__[place_of(method)]):
        return
    for name in shortcuts:
        described = kind.__mro__[place_of(name)].__mro__
        if place_of(method) < place_of(name) and any(method in vars(c) for c in described):
            setattr(kind, name, vars(base)[name])
