from tests.mqtt.labs import absent_mosquitto  # noqa: F401
