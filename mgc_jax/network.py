"""`Network`: links, their weights, and the conflicts between them. Old pickles look for it here."""

from mgc_jax.model.network import Network

__all__ = ["Network"]
