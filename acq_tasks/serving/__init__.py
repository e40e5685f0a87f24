"""The Redis publisher, the reader and the embedded server."""
