"""The voice dialogue: prompts, digit collection and menus. Internal."""
