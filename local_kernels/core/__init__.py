"""What the kernels share: the graph, the result, compiling, and small data structures."""
