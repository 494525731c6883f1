"""The keys of a preset: one typed model for each kind of each section."""
