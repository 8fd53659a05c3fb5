"""What the docks share: `frame`, then `presenter`, `dock` and `pixel_dock`."""
