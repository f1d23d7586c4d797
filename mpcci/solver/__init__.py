"""What the `Pricer` works out before its loop, checks, and records on the way."""
