"""The preset's typed models, and how YAML, records and SPECs become them."""
