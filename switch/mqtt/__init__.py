"""Events and call records over MQTT, which docs/mqtt.md describes."""
