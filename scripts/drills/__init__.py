"""Long checks on real Spark, on loopback. Run one with `python -m scripts.drills.NAME`."""
