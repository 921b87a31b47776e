"""Graded assignments: `assign.assign` makes the handouts and graders, and `grade.grade` marks the work."""
