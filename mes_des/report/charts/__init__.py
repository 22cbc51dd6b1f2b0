"""Pictures of a run, as the plain data of Plotly figures."""
