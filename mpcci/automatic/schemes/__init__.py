"""Families of ever finer pricers. Start at `choose`, and at `scheme` for what they share."""
