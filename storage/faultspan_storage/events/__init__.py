"""Events: their answers, what people decided about them, and where they stand."""
