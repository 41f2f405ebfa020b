#!/bin/sh
# Prints a card's balance alone, which kamcmd cannot: balance.sh unixs:kamailio.ctl CODE
PATH=$PATH:/usr/sbin
kamcmd -s "$1" htable.get cards "s:$2" | sed -n 's/^[[:space:]]*value: //p' | grep . && exit
echo "Kamailio gave no balance for that card" >&2
exit 1
