"""Moving a contract or a model forward to a later day."""
