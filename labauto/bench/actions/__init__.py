"""What a plan does to a session: replay, capture and trickle."""
