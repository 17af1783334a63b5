"""Reading and writing files of detections, tracks and maps."""
