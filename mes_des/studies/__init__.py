"""Each study is a short function of a scenario."""
