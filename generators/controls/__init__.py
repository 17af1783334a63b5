"""The settings, or *keys*, from which synthetic scenes are made, by what they control."""
