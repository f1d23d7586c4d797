"""From solves to a price and its error: `extrapolation` in a `series`, plus the `terms`."""
