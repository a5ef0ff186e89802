"""From a method's labels to numbered, scored communities and the result's tables."""
