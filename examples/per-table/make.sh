#!/bin/sh
# Makes the table in this folder. Further flags, such as --out or --max-packets, replace those here.
exec iciwin tables --standard nr_sidelink lte_v2x 802.11p --mcs nr_sidelink=11 lte_v2x=7 802.11p=2 \
    --packet-bytes 350 --speed-kmh 0 250 500 --channel highway_nlos \
    --errors 100 --max-packets 500 --out "$(dirname "$0")" "$@"
