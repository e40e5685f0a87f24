"""Ad platforms whose true curves are known."""
