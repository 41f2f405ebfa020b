"""A SIP back-to-back user agent. It bills nothing, and only `transport` and `voice` do I/O."""
