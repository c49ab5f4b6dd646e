#!/bin/sh
# Fits the ready models. Any arguments, such as --scheduler, go to each fit.
set -eu
cd "$(dirname "$0")"
while read -r name standard receiver scenes packet; do
    iciwin fit --standard "$standard" --receiver "$receiver" --scenes "$scenes" \
        --sender $packet channel=v2x_highway_los speed_kmh=280 \
        --sender $packet channel=v2x_highway_nlosv speed_kmh=280 \
        --antennas 2 --control-words fleet --radio typical --out "$name-$receiver.model" "$@"
done <<END
nr nr_sidelink conventional 5000 mcs=13 resource_blocks=20
nr nr_sidelink irc_sic 10000 mcs=13 resource_blocks=20
nr nr_sidelink iciwin 10000 mcs=13 resource_blocks=20
lte lte_v2x conventional 4000 mcs=7 packet_bytes=350
lte lte_v2x irc_sic 4000 mcs=7 packet_bytes=350
lte lte_v2x iciwin 4000 mcs=7 packet_bytes=350
END
