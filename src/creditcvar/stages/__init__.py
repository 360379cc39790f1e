"""One thin function per workflow rule: read files, call the library, write files."""
