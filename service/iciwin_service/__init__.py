"""The REST and WebSocket service. Its interface is `iciwin serve` and the wire, not Python."""
