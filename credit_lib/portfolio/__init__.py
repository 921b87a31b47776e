"""From a fitted model to losses: pools, default correlation, tranches and capital."""
