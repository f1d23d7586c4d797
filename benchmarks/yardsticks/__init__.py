"""The solvers that the library is measured against. They share no code with it."""
