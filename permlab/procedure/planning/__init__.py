"""What a test file comes to on a given rig, and whether that rig can run it."""
