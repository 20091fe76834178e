"""What the map, the wall screen and a crew are shown."""
