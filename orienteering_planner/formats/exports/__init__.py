"""Plans as the files that ground stations, map tools, spreadsheets and browsers load."""
