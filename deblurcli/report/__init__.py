"""The page of `--report`, built from records and the files that they name."""
