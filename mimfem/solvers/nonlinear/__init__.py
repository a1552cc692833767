"""Nonlinear systems."""
