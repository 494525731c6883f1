"""Methods side by side, and the papers' experiments. Nothing here prints."""
