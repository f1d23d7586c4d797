"""The steppers' numba loops. Importing any of them is an `ImportError` unless numba can compile."""

try:
    import numba
except Exception as error:  # a broken install may raise anything
    raise ImportError("These loops need numba, the fast extra.") from error

if numba.config.DISABLE_JIT:
    raise ImportError("These loops cannot run uncompiled.")
