"""The files that mpifwi stores, which every later release must open."""
