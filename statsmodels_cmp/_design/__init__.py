"""From formulas, frames and arrays to checked matrices, for fitted and for new rows."""
