"""Tables of text, as people type and spreadsheets save them."""
