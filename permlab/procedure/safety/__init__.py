"""What protects the specimen: the interlock, the setpoint ramp and the monitors."""
