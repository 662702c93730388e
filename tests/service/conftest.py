from tests.mqtt.labs import absent_mosquitto, logs, mosquitto  # noqa: F401
