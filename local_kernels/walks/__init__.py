"""Random walks to absorbing sinks, and the cuts that follow them."""
