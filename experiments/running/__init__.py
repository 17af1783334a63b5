"""Making each scene, tracking it and counting mistakes, on as many workers as there are."""
