"""The folders that commands write: a run's results, one scene, and exported scenes."""
