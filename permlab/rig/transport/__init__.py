"""What carries bytes to the instruments: shared ports, their threads and Modbus framing."""
