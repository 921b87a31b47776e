"""Repeated experiments: the runner, Monte Carlo studies, bootstraps and simulated tests."""
