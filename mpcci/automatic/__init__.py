"""Pricing to a tolerance. A request goes one way through these modules.

1. `pricing` checks the arguments, makes a `request` with its `budget`, and calls the rest in order.
2. `choosing` studies the problem. `constant_control` may prove that one control is best,
   `simplifying` and `horizon` drop what changes no price, and `domain` sets the reach.
3. It then picks a `scheme`, whose `survey` finds the payoffs' breaks with a `probe`:
   - `exact_steps` takes one step from date to date, under a constant control;
   - `lattice_steps` takes many short ones. Its parts are `controls`, `frame`, `steady`,
     `anchors`, `alignment`, `long_moves`, `step_count` and `orders`;
   - `ridge_steps` serves two assets that act as one, which `ridges` detects;
   - `kernel_steps` serves a kernel that the user fixed.
4. `ladder` solves the levels that are asked of it.
5. `estimate` combines them by Richardson `extrapolation`, and adds what `hidden` and `smearing`
   say that they miss.
6. `refinement` asks for the next solve, or stops. `blending` then makes the surface, and
   `restating` answers the question as it was asked.

Sensitivities use the same schemes, through `bumps`, `bumped` and `slopes`.

Four words recur. A *deviation* is an asset's highest standard deviation of log price at maturity,
and is the unit of length. A *break* is a kink or a jump. A *level* numbers the ever finer grids. A
*depth* numbers the ever denser sets of controls, or the ever longer moves.
"""
