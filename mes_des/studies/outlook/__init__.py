"""The risk in each coming hour: `mes-des outlook`."""
