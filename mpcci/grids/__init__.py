"""The user's choice of nodes, and the nodes of one solve."""
