"""The folders that a run and a scene are written to."""
