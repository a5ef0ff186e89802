"""Delimited text and JSON Lines: one parser, which runs in threads or in Spark tasks."""
