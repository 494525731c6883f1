"""From YAML, JSON and SPECs to sections, with errors that name the place."""
