"""Load on a switch that is known only by its calls, and by the tariff that it should follow."""
