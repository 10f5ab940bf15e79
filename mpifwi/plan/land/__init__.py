"""Lines of geophones: their import, their start, and the settings that suit them."""
