"""The acq command."""
