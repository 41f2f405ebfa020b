"""The operations, by subject. Each turns a request into a command or a query."""
