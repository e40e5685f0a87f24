"""The only package that knows about Airflow."""
