"""MQTT: the daemon's bridge to a broker, an embedded broker, and a client for the command line."""
