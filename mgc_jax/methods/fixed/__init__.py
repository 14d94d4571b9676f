"""`paper`, `exact` and `fast`: each is one fixed device program, built on the host."""
