"""What a call costs. `tariff.Tariff` routes a number to a `rating.Quote`, which prices it."""
