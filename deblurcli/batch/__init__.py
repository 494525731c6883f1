"""Many files: finding the inputs, planning the outputs, and dealing out the work."""
