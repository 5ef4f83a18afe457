"""Instance generators, users' files and the download."""
