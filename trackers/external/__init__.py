"""Users' own trackers and detectors: functions, programs, and results made elsewhere.

A function that a spec names is `hosted`: it runs in a child process, its *host*, where a hang or a
crash cannot end the run. `host` is the parent's side of that process, and `serving` the child's.
`function` calls a function in the current process, and `in_memory` wraps one that has no file.
`program` runs a command, and `returned` reads tracks that were made elsewhere.
"""
