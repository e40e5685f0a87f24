"""The parts of the stage allocate_quotas."""
