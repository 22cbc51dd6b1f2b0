"""Tables, terminal views, charts and HTML pages, drawn from a run's results alone."""
