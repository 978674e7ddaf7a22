"""The command line, which turns flags into one API call and prints a summary. It is internal."""
