"""A slow base and a fast vehicle on a tether: the Travelling Schnauzer Problem."""
