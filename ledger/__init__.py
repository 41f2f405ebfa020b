"""Money, cards, holds, the journal, its stores and its audit. Internal."""
