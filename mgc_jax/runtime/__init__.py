"""How work runs: threads, deadlines, processes, and compiled code on disk."""
