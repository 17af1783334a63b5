"""Users' own trackers: functions, entry points and programs."""
