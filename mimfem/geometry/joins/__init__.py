"""Blocks that meet: finding the joins, and splitting blocks until whole faces meet."""
