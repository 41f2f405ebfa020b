"""Postpaid accounts: what they subscribe to, what they owe, and their monthly invoices."""
