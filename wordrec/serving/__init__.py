"""A server for the Wyoming protocol, which Home Assistant speaks. It needs the extra `server`."""
