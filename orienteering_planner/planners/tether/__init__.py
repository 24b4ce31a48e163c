"""A slow base and a fast vehicle on a leash: the Travelling Schnauzer Problem."""
