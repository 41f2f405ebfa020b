"""The caller and the called party around somebody's switch, over SIP."""
