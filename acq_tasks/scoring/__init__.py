"""From curves and their uncertainty to the value of a move, and to the ranges of forecasts."""
