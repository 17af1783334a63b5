"""Users' own trackers and detectors: functions, programs, and results made elsewhere."""
