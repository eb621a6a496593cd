"""The sun from the downloads of weather and PV services."""
