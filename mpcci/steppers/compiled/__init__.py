"""The steppers' numba loops. Importing any module here needs the ``fast`` extra."""
