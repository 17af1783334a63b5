"""Files: of detections and tracks, and of maps."""
