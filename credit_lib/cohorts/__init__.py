"""Models of default counts or rates by period and class."""
