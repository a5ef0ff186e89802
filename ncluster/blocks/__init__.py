"""The graph in CSR blocks, and the operations on it that block programs share."""
