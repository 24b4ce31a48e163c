"""One module for each kind of mission. Shared code asks them, through ``registry``."""
