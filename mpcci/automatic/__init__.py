"""Pricing to a tolerance. A request goes one way, and each stage imports only those before it.

1. `request`, `budget` and `tuning` hold what was asked, the work allowed, and the margins.
2. `analysis` finds the problem's traits, and where its payoffs kink or jump.
3. `reductions` replaces it by a simpler problem with the same price.
4. `schemes` chooses the components, and gives a `Pricer` at every resolution.
5. `solves` runs each of those once.
6. `error` extrapolates the solves to a price, and adds up the terms of its error.
7. `refine` asks for the next solve until the error is small enough, and blends the surfaces.

`pricing` calls them in that order, and has `reductions` restore the question as it was asked.

Lengths are in standard deviations of an asset's log price at maturity, at the top of its range. A
*break* is a kink or a jump. A *refinement level* numbers the ever finer grids.
"""
