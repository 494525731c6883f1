"""The compiled form of the engine. Only this package writes in place."""
