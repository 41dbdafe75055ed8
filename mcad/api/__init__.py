"""The Python interface, whose names `mcad` itself offers. `mcad solve` and `evaluate` call it."""
