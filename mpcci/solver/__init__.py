"""What the `Pricer` works out before its loop, checks, and records on the way.

- Before the loop: `plan` lays the mesh and the segments, and `cone` finds the nodes that the spot
  can reach. `guard` and `barrier_guard` judge them, with `defects`, `sampling` and `cost`.
- In the loop: `events` applies a date's step conditions, and `watching` lays those that act at all
  times, with `link_tables` and `ghosts`. `stepping` takes the steps, `halo` fills the boundary,
  and `recorder` keeps what is wanted. `rows` adds what path variables need.
- After it: `surfaces` and `theta` make the `Surface`.
- For static hedges: `density` differentiates a solve, with `soft_dates`.
"""
