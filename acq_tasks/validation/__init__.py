"""Great Expectations suites for the delivery rows and the features."""
