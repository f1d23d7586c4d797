"""What can be known of a problem before any solve."""
