"""Share out a budget of creatives: arrays in, arrays out."""
