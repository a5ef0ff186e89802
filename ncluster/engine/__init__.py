"""Runs supersteps: on threads in this process, or on Spark. See `base` for the interface."""
