"""Steady problems, linear or not."""
