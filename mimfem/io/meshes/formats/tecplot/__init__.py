"""Tecplot ASCII."""
