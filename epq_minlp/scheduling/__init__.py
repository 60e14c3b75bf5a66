"""Cyclic schedules: runs that do not collide. docs/schedule.md has the method."""
