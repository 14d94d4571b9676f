"""Plan files: writing them, reading them back, and matching them to a newer input."""
