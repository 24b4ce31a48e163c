"""What each kind adds to a picture, drawn on the axes that ``plotting/`` gives it."""
