"""Path variables in a solve. Between dates, each of their values is one more row of the stack.

`scatter` follows sample paths to learn which values the variables take, `axes` lays nodes over
those, `laying` turns a timetable's states into rows, and `dates` carries the stack across a date.
"""
