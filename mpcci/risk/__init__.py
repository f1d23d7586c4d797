"""The derivatives of a price by the model's parameters."""
