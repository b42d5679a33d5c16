"""Setting up a PACS, searching it, retrieving from it and sending to it."""
