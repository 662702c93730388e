"""The MQTT door to the daemon."""
