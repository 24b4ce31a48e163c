"""Keep a team apart: reservations, separation before the flight, teammates and pads."""
