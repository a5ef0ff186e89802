"""Block programs built on random walks to absorbing sinks."""
