"""The `loop` that refines anything, the job of refining a `price`, and its `blend` of surfaces."""
