"""Which detections are near each other, or overlap."""
