"""Objects, a user's too, as plain data: for saved solutions and the keys of stored cases."""
