"""Barriers that are watched on many close dates, priced as moved ones watched at all times.

`watches` finds such barriers, less their `ends`, and rewrites a contract. `overshoot` says how far
to move one, and `exposure` which way its bound leans. `shifts` and `moves` move them. `residual`
measures what that leaves out, on `coarse` grids and after `thinning` the dates. `reduce` decides,
and is the entry.
"""
