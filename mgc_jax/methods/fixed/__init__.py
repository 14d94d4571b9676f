"""`paper`, `exact` and `fast`: each is one fixed device program, which `floors/` builds."""
