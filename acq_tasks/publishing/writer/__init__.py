"""Write a version into Redis, and move the pointer that makes it live."""
