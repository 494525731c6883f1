"""Every kernel: models, files, measured and blind ones, and the one way to fit it to an image."""
