"""Where storage should go: a quick estimate of what a layout does, and the search over layouts."""
