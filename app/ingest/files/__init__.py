"""From an upload's bytes to something that a format's reader can open."""
