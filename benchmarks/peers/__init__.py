"""Our speed and memory beside SCICO, PyProximal and scikit-image. Needs Linux."""
