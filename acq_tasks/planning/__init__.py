"""From a pair's quota to its units' shares, and the creatives to deactivate."""
