"""The steps from a user's file to cells, numbers, periods and classes."""
