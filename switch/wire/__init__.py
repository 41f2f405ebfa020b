"""The wire protocol, which docs/protocol.md describes. Only `server` does any I/O."""
