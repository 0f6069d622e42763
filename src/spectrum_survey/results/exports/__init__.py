"""Results for GIS programs, spreadsheets and ground stations."""
