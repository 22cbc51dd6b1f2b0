"""Terminal tables, drawn from results alone."""
