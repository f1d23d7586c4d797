"""Pricing to a tolerance. A request goes one way through these modules.

1. `pricing` checks it, and calls the rest in order.
2. Study the problem: `controls`, `horizon`, `domain`, and `survey` with its `probe`.
3. Choose a scheme: `exact_steps`, `lattice_steps` or `kernel_steps`, each a `scheme`.
4. Solve levels: `ladder`.
5. Estimate the error: `estimate`, with `extrapolation` and `hidden`.
6. Stop: `refinement`, and then `blending` for the surface.
"""
