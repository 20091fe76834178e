"""What many events show of lines, breakers, recorders and methods."""
