"""What is kept of one input's turn: its files, its record and its log, and how a run resumes."""
