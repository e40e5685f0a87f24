"""One module for each stage: it reads artifacts, calls the maths, and writes its own."""
