"""Models with memory: frailty, rating regimes, macro autoregressions and score-driven factors."""
