"""Put versions into Redis, and choose which one is live."""
