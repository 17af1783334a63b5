"""The keys of a scenario, by what they control."""
