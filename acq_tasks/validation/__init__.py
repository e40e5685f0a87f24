"""Great Expectations suites for the delivery rows and the features."""

import logging

# Here, because importing Great Expectations already logs hundreds of lines.
logging.getLogger("great_expectations").setLevel(logging.ERROR)
