"""Structural similarity, and the methods that cluster by it: scan, travel and hclu."""
