"""Bytes on the disk: loading and unpacking them within the limits, and writing them safely."""
