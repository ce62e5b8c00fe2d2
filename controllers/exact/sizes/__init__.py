"""One program for the sizes of some devices and the dispatch of all."""
