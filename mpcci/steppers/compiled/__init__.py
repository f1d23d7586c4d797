"""The steppers' numba loops. Importing any of them is an `ImportError` unless numba can compile."""

from mpcci.extras import why_missing

try:
    import numba
except Exception as error:  # a broken install may raise anything
    raise ImportError(why_missing(error, "numba", "fast")) from error

if numba.config.DISABLE_JIT:
    raise ImportError("numba is switched off by NUMBA_DISABLE_JIT.")
