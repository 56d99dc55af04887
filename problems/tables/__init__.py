"""Reading users' tables, for the microgrid's files and the commands' bounds files."""
