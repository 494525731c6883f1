"""The tuned twins of the engine and of Richardson-Lucy. Only this package writes in place."""
