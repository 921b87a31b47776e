"""Quadrature, optimisation and special functions. Nothing here knows about credit."""
