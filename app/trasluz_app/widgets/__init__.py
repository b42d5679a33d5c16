"""Small widgets that docks, panels and dialogs share."""
