"""The state machine that takes a specimen through a test, and its interlock."""
