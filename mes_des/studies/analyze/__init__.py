"""The study `analyze`: reliability indices without sampling."""
