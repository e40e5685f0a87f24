"""Read one column's cells: as ids, numbers, dates, currencies or states."""
