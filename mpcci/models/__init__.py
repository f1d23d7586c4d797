"""The model, the control sets that discretise it, and the kernels that step it."""
