"""Call control, the tariff, and the drivers and adapters that connect them. Internal."""
