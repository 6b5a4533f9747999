"""Drawing channels: each link's law, and the links that a mode runs on."""
