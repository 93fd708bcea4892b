"""From the frames on the air to the pcap that a sniffer would write of them."""
