"""One file a format: pixels and metadata in, the same out."""
