"""Taking a specimen through a test: the state machine, its stages, and what keeps the specimen safe."""
